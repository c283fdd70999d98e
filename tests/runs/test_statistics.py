"""The tear sheet, beside quantstats."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from quantstats import stats

import mrc
from mrc.report import tear_sheet
from mrc.report.pages import run_page
from mrc.report.stored import read_run
from mrc.runs.statistics import STATISTICS, statistics
from tests.support import PROJECT, UNCONTROLLED, backtest, flat, make_catalog, record_views


@pytest.fixture(scope="module", params=[None, "defensive"])
def run(request, tmp_path_factory):
    window = {"simulated": True, "start": "2021-10-01", "end": "2022-04-01"}
    return mrc.run_backtest(request.param, window, out=tmp_path_factory.mktemp("tear") / "run")


def drawdowns_of(returns):
    """quantstats finds none in a curve that never gets back to its start, unless it is given that first day."""
    whole = returns.reindex(returns.index.insert(0, returns.index[0] - pd.Timedelta(days=1)), fill_value=0)
    return stats.drawdown_details(stats.to_drawdown_series(whole))


@pytest.mark.parametrize("strategy", ["mrc", "btc"])
def test_the_statistics_are_those_of_quantstats(run, strategy):
    ours, returns = tear_sheet.run_statistics(read_run(run.folder))[strategy], run.returns[strategy]
    greeks = {name: stats.greeks(returns, run.returns[name], periods=365) for name in ("btc", "equal_weight")}
    theirs = {
        "cumulative_return": stats.comp(returns),
        "cagr": stats.cagr(returns, periods=365),
        "volatility": stats.volatility(returns, periods=365),
        "sharpe": stats.sharpe(returns, periods=365),
        "sortino": stats.sortino(returns, periods=365),
        "calmar": stats.calmar(returns, periods=365),
        "max_drawdown": -stats.max_drawdown(returns),
        "longest_drawdown_days": drawdowns_of(returns)["days"].max(),
        "beta_btc": greeks["btc"]["beta"],
        "beta_equal_weight": greeks["equal_weight"]["beta"],
        "alpha_equal_weight": greeks["equal_weight"]["alpha"],
        "win_rate": stats.win_rate(returns),
        "best_day": stats.best(returns),
        "worst_day": stats.worst(returns),
        "expected_shortfall": returns.nsmallest(math.ceil(0.05 * len(returns))).mean(),
    }
    assert set(STATISTICS) - set(theirs) == {"exposure", "time_in_market"}
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-9)
    assert math.ceil(100 * ours["time_in_market"]) / 100 == stats.exposure(returns)  # it rounds up to a percent


def test_drawdowns_and_years_are_those_of_quantstats(run):
    stored, returns = read_run(run.folder), run.returns["mrc"]
    theirs = drawdowns_of(returns).sort_values("max drawdown")[:5]
    ours, dates = (run_page(stored).facts[name] for name in ("drawdowns", "dates"))
    assert [-100 * each.depth for each in ours] == pytest.approx(list(theirs["max drawdown"]))
    assert [(str(dates[each.peak + 1]), str(dates[each.trough]), each.days) for each in ours] == list(
        theirs[["start", "valley", "days"]].itertuples(index=False, name=None)
    )
    years = stats.monthly_returns(returns)["EOY"]
    assert {str(year): row[0] for year, row in tear_sheet.yearly_returns(stored).items()} == pytest.approx(dict(years))


def test_exposure_is_the_share_in_coins(tmp_path):
    views = record_views(tmp_path, [{"BTC": 0.6, "cash": 0.4}] * 3 + [{"cash": 1}] * 3)
    market = make_catalog(tmp_path, {"BTC": flat(6), "ETH": flat(6)})
    run = backtest(tmp_path / "run", UNCONTROLLED | views | market | {"costs.fee_bps": 0})
    assert tear_sheet.run_statistics(read_run(run.folder))["mrc"]["exposure"] == pytest.approx(0.3)


def test_what_is_not_defined_is_not_a_number():
    figures = statistics(np.array([1.0, 1.1, 1.3]), {"btc": np.ones(3)})
    assert all(math.isnan(figures[name]) for name in ("sortino", "calmar", "beta_btc", "beta_equal_weight"))


def test_the_docs_recipe_gives_the_reports_sharpe_ratio(run, monkeypatch, tmp_path, capsys):
    recipe = re.search(r"## quantstats.*?```python\n(.*?)```", (PROJECT / "docs/report.md").read_text(), re.S)[1]
    monkeypatch.chdir(tmp_path)
    # The page takes many seconds to draw.
    monkeypatch.setattr("quantstats.reports.html", lambda *_, periods_per_year, **__: print(periods_per_year))
    exec(recipe.replace('"runs/mine"', repr(str(run.folder))), {})
    assert list(map(float, capsys.readouterr().out.split())) == pytest.approx([run.metrics.loc["mrc", "sharpe"], 365])
