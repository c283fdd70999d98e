import subprocess
import sys

import numpy as np
import pytest

from mrc.data.perception.replay import market_days
from mrc.decision.deliberation import trace_evidence
from mrc.decision.inputs import load_inputs
from mrc.hosts.backtest import run_engine
from mrc.portfolio.plain_account import PlainAccount
from mrc.portfolio.schedule import ScheduledDay
from mrc.portfolio.sizing import Lot
from mrc.settings import load_settings
from tests.support import PROJECT, assert_books_add_up, backtest, numpy_equity, read_run

SIMULATED = {"simulated": True, "start": "2022-01-01", "end": "2022-03-31", "capital": 1e6}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("run"), SIMULATED, report=True)


def replay(run):
    return SIMULATED | {"agents.kind": "recorded", "agents.path": run.folder / "views.jsonl"}


def test_its_config_repeats_a_run_byte_for_byte_in_another_process(run, tmp_path):
    command = [sys.executable, PROJECT / "run_backtest.py", "-c", run.folder / "config.yaml", "--out", "again"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    for file in run.folder.iterdir():
        assert (tmp_path / "again" / file.name).read_bytes() == file.read_bytes(), file.name


@pytest.mark.parametrize(("fee", "slippage"), [(0, 0), (10, 5), (50, 0)])
def test_stored_views_give_the_same_targets_at_any_cost(run, tmp_path, fee, slippage):
    replayed = backtest(tmp_path, replay(run) | {"costs": {"fee_bps": fee, "slippage_bps": slippage}})
    assert [day["target"] for day in replayed.decisions] == [day["target"] for day in run.decisions]
    assert replayed.equity["mrc"][-1] == pytest.approx(numpy_equity(run.decisions, 1e6, fee, slippage), rel=5e-5)
    assert_books_add_up(replayed, 1e6)


def test_the_plain_account_equals_the_engines(tmp_path):
    overrides = SIMULATED | {"costs.slippage_bps": 5, "execution.band": 0.01}
    run = backtest(tmp_path, overrides)
    settings = load_settings(None, overrides)
    account = PlainAccount(1e6, settings.costs, dict.fromkeys(settings.universe, Lot(min_value=5)), settings.execution)
    for day in run.decisions:
        account.trade(ScheduledDay(0, day["evidence"]["close"], [], day["target"]))
    curve = account.curve()
    np.testing.assert_allclose(curve.equity, run.equity["mrc"], rtol=1e-8)
    assert curve.fees.sum() == pytest.approx(run.summary["strategies"]["mrc"]["fees"], rel=1e-7)
    assert curve.slippage.sum() == pytest.approx(run.summary["strategies"]["mrc"]["slippage"], rel=1e-6)


def test_the_trace_leads_from_the_views_to_the_target(run):
    for day in run.decisions:
        for name, target in day["target"].items():
            blended = sum(
                day["blend"]["shares"][coalition] * view["weights"].get(name, 0) / sum(view["weights"].values())
                for coalition, view in day["views"].items()
            )
            moved = sum(step["effect"].get(name, 0) for step in day["risk"]["steps"])
            assert blended + moved == pytest.approx(target, abs=1e-12)


def test_the_engine_delivers_what_was_published_and_no_more():
    inputs = load_inputs(load_settings(None, SIMULATED | {"regime.warmup_days": 20}))
    settings = inputs.settings
    direct = market_days(inputs.market, settings.universe, settings, *settings.window)
    for decision, day in zip(run_engine(inputs), direct, strict=True):
        assert decision.regime == day.state.regime
        assert decision.evidence == trace_evidence(day)
        assert decision.evidence.signals["onchain/BTC/TxCnt"].date < decision.date


@pytest.mark.parametrize("count", [2, 8])
def test_councils_of_two_and_eight_run_and_replay(tmp_path, count):
    own = f"{PROJECT}/examples/own_agent.py:Contrarian"
    members = ["market", *({"name": f"a{n}", "class": own, "options": {"days": n}} for n in range(1, count))]
    short = SIMULATED | {"end": "2022-01-06"}
    run = backtest(tmp_path / "first", short | {"agents.members": members})
    last = run.decisions[-1]
    assert len(last["views"]) == 2**count - 1
    assert sum(last["credit"]["shapley"].values()) == pytest.approx(list(last["credit"]["values"].values())[-1])
    assert backtest(tmp_path / "again", replay(run) | short).decisions == run.decisions


def test_the_own_engine_example_matches_a_backtest(tmp_path):
    done = subprocess.run(
        [sys.executable, PROJECT / "examples/own_engine.py"], capture_output=True, text=True, check=True
    )
    run = backtest(tmp_path, SIMULATED | {"capital": 1e5})
    assert done.stdout.startswith("2022-03-31: ")
    assert done.stdout.endswith(f"equity {run.equity['mrc'][-1]:.2f}\n")


def test_the_own_agent_example_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(PROJECT)
    done = cli(
        "demo",
        "-c",
        "examples/own_agent.yaml",
        "--set",
        "end=2021-01-10",
        "--set",
        "start=2021-01-01",
        "--out",
        tmp_path,
    )
    assert "your own: contrarian" in done.out
    assert len(read_run(tmp_path).decisions[0]["views"]["contrarian"]["weights"]) == 4
