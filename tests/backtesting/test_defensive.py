"""The shipped `defensive` method, end to end."""

import json

import numpy as np
import pytest

from mrc.backtesting.audit import audit
from mrc.data.catalog import Catalog
from mrc.data.readers.importing import import_paths
from mrc.decision.inputs import load_inputs
from mrc.errors import SettingsError
from mrc.report.stored import read_run
from mrc.research.replay import RunReplay
from mrc.settings import load_settings
from tests.backtesting.test_selection import market
from tests.standins.model_server import ModelServer
from tests.support import HISTORY, START, backtest, date, make_catalog, read_lines, record_views, walk

SIMULATED = {"simulated": True, "start": "2022-01-01", "end": "2022-03-01", "universe": ["BTC", "ETH", "ADA", "XRP"]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("defensive"), SIMULATED, "defensive", report=True)


def test_risk_control_only_takes_risk_away(tmp_path):
    closes = {asset: walk(60, seed) for seed, asset in enumerate(["BTC", "ETH", "XRP"])}
    closes["XRP"][HISTORY + 20 : HISTORY + 23] = np.nan
    rows = np.random.default_rng(0).dirichlet(np.full(4, 0.3), 59).tolist()
    views = record_views(tmp_path, [*(dict(zip([*closes, "cash"], row, strict=True)) for row in rows), {"cash": 1}])
    days = backtest(tmp_path / "run", make_catalog(tmp_path, closes) | views, "defensive").decisions
    for day in days:
        assert all(day["target"][asset] <= min(0.4, day["blend"]["council"][asset]) + 1e-12 for asset in closes)
        assert sum(day["target"].values()) == pytest.approx(1)
    assert days[-1]["target"]["cash"] == pytest.approx(1) and min(day["target"]["cash"] for day in days) < 0.7


def test_the_control_does_not_depend_on_the_start(tmp_path):
    given = make_catalog(tmp_path, {asset: walk(400, seed) for seed, asset in enumerate(["BTC", "ETH"])})
    early, late = (
        backtest(tmp_path / str(first), given | {"start": date(first), "end": date(399)}, "defensive").decisions[-1]
        for first in (340, 399)
    )
    assert early["evidence"] == late["evidence"] and early["evidence"]["volatility"]


@pytest.mark.long
def test_it_shows_in_the_trace_explain_and_the_report(run, cli, open_page):
    day = run.decisions[-1]
    assert [step["name"] for step in day["risk"]["steps"] if step["effect"]] == ["trend"]
    said = cli("explain", run.folder, day["date"]).out
    assert "trend control" in said and "Channels up" in said
    page = open_page(run.folder / "report.html")
    assert "trend control" in page.inner_text("#risk")
    assert f"{day['evidence']['volatility']['BTC']:.0%}" in page.inner_text("#prices")


def test_the_audit_passes_and_a_replay_gives_the_backtests_targets(run, cli, tmp_path):
    assert audit(load_settings("defensive", SIMULATED), 2).passed
    given = [f"--set={key}={json.dumps(value)}" for key, value in SIMULATED.items()]
    assert cli("live", "--venue", "replay", "--state", tmp_path, "-c", "defensive", *given).status == 0
    assert [day["target"] for day in read_lines(tmp_path / "decisions.jsonl")] == [
        day["target"] for day in run.decisions
    ]


def test_it_works_with_a_selection_and_studies_replay_it(tmp_path):
    Catalog(tmp_path / "catalog").update(market())
    given = {"catalog": tmp_path / "catalog", "universe": "all", "selection.top": 3, "start": START}
    stored = read_run(backtest(tmp_path / "run", given, "defensive").folder)
    replay = RunReplay.of(stored.decisions, stored.settings)
    np.testing.assert_allclose(replay.decide(stored.settings), replay.targets, atol=1e-12)


def test_a_model_is_asked_the_same_whatever_the_dial(tmp_path):
    with ModelServer() as server:
        llm = {"base_url": server.url, "model": "m", "cache_dir": tmp_path / "cache"}
        given = make_catalog(tmp_path, {asset: walk(200, seed) for seed, asset in enumerate(["BTC", "ETH"])})
        given |= {"start": date(197), "agents.kind": "llm", "llm": llm}
        backtest(tmp_path / "bare", given | {"overlays.trend.enabled": False}, "defensive")
        paid = len(server.requests)
        assert backtest(tmp_path / "run", given, "defensive").decisions[-1]["risk"]["steps"][-2]["name"] == "trend"
        assert len(server.requests) == paid


@pytest.mark.parametrize("setting", [{"overlays.trend.enabled": True}, {"limits.excess": "cash"}])
def test_a_cap_on_cash_that_would_undo_it_is_refused(setting):
    with pytest.raises(SettingsError, match="max_cash"):
        load_inputs(load_settings(SIMULATED, setting))


@pytest.mark.long
def test_the_design_window(real_data, tmp_path):
    import_paths(Catalog(tmp_path / "catalog"), [real_data / "market"])
    window = {"catalog": tmp_path / "catalog", "start": "2018-03-01", "end": "2023-02-28"}
    found = backtest(tmp_path / "run", window, "defensive").summary["strategies"]
    assert found["mrc"]["sharpe"] >= 1.25 and found["mrc"]["max_drawdown_pct"] <= 30
    assert found["mrc"]["cumulative_return_pct"] >= found["equal_weight"]["cumulative_return_pct"]
