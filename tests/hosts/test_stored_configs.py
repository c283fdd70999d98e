"""Importable configs that release bd9e1a3 wrote: those of `BYBIT`, with the catalog's path made relative."""

import json
from types import SimpleNamespace

import pytest
from nautilus_trader.common import ImportableActorConfig
from nautilus_trader.trading import ImportableStrategyConfig

from tests.hosts.native import BYBIT, CLOSES, SandboxNode, add_bars, add_configs, write_catalog
from tests.support import PROJECT, backtest


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = json.loads((PROJECT / "tests/released/bd9e1a3/importable-configs.json").read_text())
    return SimpleNamespace(
        actors=[ImportableActorConfig(**actor) for actor in sample["actors"]],
        strategy=ImportableStrategyConfig(**sample["strategy"]),
        decision_topic="mrc.decision",
        failure_topic="mrc.failure",
    )


def test_they_give_the_backtests_result_under_their_old_id(host, stored, tmp_path):
    expected = backtest(tmp_path / "run", BYBIT | {"catalog": write_catalog(tmp_path / "theirs")})
    add_bars(engine := host())
    heard = add_configs(engine, stored)
    engine.run()
    assert not heard.failures
    assert [day.target for day in heard.decisions] == [day["target"] for day in expected.decisions]
    assert [day.execution.equity for day in heard.decisions] == pytest.approx(expected.equity["mrc"], rel=1e-6)
    assert {str(order.strategy_id) for order in engine.cache.orders()} == {"MRC-001"}


def test_in_a_live_node_they_ask_for_history_and_trade(stored):
    sandbox = SandboxNode(BYBIT=CLOSES)
    sandbox.run(heard := add_configs(sandbox.node, stored))
    assert not heard.failures
    assert [day.evidence.close["BTC"] for day in heard.decisions] == list(CLOSES["BTC"][-2:])
    assert {order.status for order in heard.decisions[-1].execution.orders} == {"filled"}
