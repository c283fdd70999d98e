"""The paper's own figures, and recorded answers, on real prices."""

import os
from pathlib import Path

import pytest

from mrc.cli import app
from mrc.data.catalog import Catalog
from mrc.report.attribution import contributions
from mrc.report.stored import read_run
from tests.support import assert_books_add_up, backtest, numpy_equity, read_lines

FREE = {"costs.fee_bps": 0, "capital": 1e6}


def imported(factory, folder):
    catalog = factory.mktemp("catalog")
    app(["data", "import", str(folder), "--catalog", str(catalog)], standalone_mode=False)
    return {"catalog": catalog}


@pytest.fixture(scope="module")
def market(real_data, tmp_path_factory):
    return imported(tmp_path_factory, real_data / "market")


def test_known_answers_without_costs(market, tmp_path):
    run = backtest(tmp_path, market | FREE, "rules", report=True)
    known = {
        "equal_weight": (279.93, 1.14, 42.78, 0, 275.83, 10.43, -8.46),
        "btc": (270.94, 1.23, 32.02, -0.14, 132.71, 13.13, 40.90),
        "eth": (78.45, 0.63, 63.75, -0.59, 297.71, -42.26, -22.29),
    }
    by_regime = run.summary["regime_returns"]
    for name, figures in known.items():
        metrics = run.summary["strategies"][name]
        ours = [metrics[key] for key in ("cumulative_return_pct", "sharpe", "max_drawdown_pct", "information_ratio")]
        assert [*ours, *by_regime["same_day"][name].values()] == pytest.approx(figures, abs=0.005)
    assert list(by_regime["known_before"]["equal_weight"].values()) == pytest.approx([177.55, 7.23, 27.65], abs=0.005)
    assert run.summary["regime_days"] == {"bull": 430, "bear": 285, "volatile": 322}
    assert run.equity["mrc"][-1] == pytest.approx(numpy_equity(run.decisions, 1e6, 0, 0), rel=5e-4)
    assert (tmp_path / "report.html").stat().st_size < 12e6
    for decision in read_run(tmp_path).decisions:
        assert contributions(decision).sum(axis=0) == pytest.approx(list(decision.target.values()), abs=1e-9)


@pytest.mark.long
def test_equal_weight_at_binances_fee(market, tmp_path):
    run = backtest(tmp_path, market, "rules")
    assert run.summary["strategies"]["equal_weight"]["cumulative_return_pct"] == pytest.approx(272.91, abs=0.005)


@pytest.mark.long
def test_the_engine_agrees_with_numpy_under_costs(market, tmp_path):
    run = backtest(tmp_path, market | {"capital": 1e6, "costs.slippage_bps": 5}, "rules")
    assert run.equity["mrc"][-1] == pytest.approx(numpy_equity(run.decisions, 1e6, 10, 5), rel=5e-4)
    assert_books_add_up(run, 1e6)


@pytest.mark.skipif(not os.environ.get("MRC_GOLDEN_DIR"), reason="MRC_GOLDEN_DIR does not name recorded answers")
def test_recorded_views_give_the_recorded_answers(real_data, tmp_path, tmp_path_factory):
    golden = Path(os.environ["MRC_GOLDEN_DIR"])
    prices = imported(tmp_path_factory, real_data / "market" / "prices")
    run = backtest(tmp_path, prices | {"agents.kind": "recorded", "agents.path": golden / "views.jsonl"})
    for ours, expected in zip(run.decisions, read_lines(golden / "expected.jsonl"), strict=True):
        flat = ours | ours["credit"] | ours["blend"]
        for key, value in expected.items():
            assert flat[key] == pytest.approx(value, abs=1e-8), (expected["date"], key)


def test_the_audit_passes(market, cli):
    done = cli("audit", "--catalog", market["catalog"], "--set", "start=2024-08-01", "--set", "end=2025-02-01")
    assert (done.status, done.out.count("are unchanged")) == (0, 3)


@pytest.mark.long
def test_fifty_pairs_through_2022_with_luna_and_ftt(real_data, tmp_path, tmp_path_factory):
    wide = imported(tmp_path_factory, real_data / "wide")
    named = ["BTC", "ETH", "BNB", "LUNA", "FTT", "SHIB"]
    universe = named + [asset for asset in Catalog(wide["catalog"]).coverage() if asset not in named][::9][:44]
    run = backtest(tmp_path, wide | {"universe": universe, "start": "2022-01-01", "end": "2022-12-31"})
    assert len(universe) == 50
    assert_books_add_up(run, 1e5)
    assert {"LUNA", "FTT"} <= run.decisions[-1]["execution"]["frozen"].keys()
    assert any("LUNA came back on 2022-05-31" in notice for notice in run.summary["notices"])
    assert all((curve[1:] / curve[:-1]).max() < 1.25 for curve in run.equity.values())
