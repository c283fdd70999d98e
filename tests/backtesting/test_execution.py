"""When the account trades, and what its own orders cost it."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.data.liquidity import Liquidity
from mrc.days import day_number
from mrc.errors import DataError
from mrc.portfolio.schedule import is_due
from mrc.portfolio.sizing import Lot, Rebalance, with_liquidity
from mrc.report.stored import read_run
from mrc.research.replay import RunReplay
from mrc.settings.tree import Costs, Execution
from tests.support import HISTORY, UNCONTROLLED, assert_books_add_up, backtest, make_catalog, record_views, walk

SIMULATED = {"simulated": True, "start": "2022-01-05", "end": "2022-03-10", "universe": ["BTC", "ETH", "ADA"]}
# Every day's log return is ±2%.
ZIGZAG = 100 * np.exp(0.02 * (np.arange(HISTORY + 4) % 2))


def assert_studies_agree(run):
    stored = read_run(run.folder)
    replay = RunReplay.of(stored.decisions, stored.settings)
    np.testing.assert_allclose(
        replay.prices.trade(replay.targets, stored.settings).equity, run.equity["mrc"], rtol=1e-7
    )
    np.testing.assert_allclose(
        replay.prices.equal_weight(stored.settings).equity, run.equity["equal_weight"], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("every", "dates"),
    [("weekly", "01-05 01-09 01-16 01-23 01-30 02-06 02-13 02-20 02-27 03-06"), ("monthly", "01-05 01-31 02-28")],
)
def test_the_account_trades_on_its_days_and_the_council_decides_on_all(tmp_path, every, dates):
    run, daily = backtest(tmp_path / "a", SIMULATED | {"execution.every": every}), backtest(tmp_path / "b", SIMULATED)
    assert " ".join(dict.fromkeys(fill["date"][5:] for fill in run.fills)) == dates
    assert [day["target"] for day in run.decisions] == [day["target"] for day in daily.decisions]
    assert_books_add_up(run, 100_000)
    assert_studies_agree(run)


def test_a_missed_day_is_made_up_at_the_first_chance():
    sunday = day_number(datetime.date(2022, 1, 9))
    assert [is_due(Execution(every="weekly"), last, sunday + 2) for last in (sunday - 7, sunday, sunday + 1)] == [
        True,
        False,
        False,
    ]


def trade(tmp_path, volume, weights, **costs):
    views = record_views(tmp_path, [{"BTC": weight, "cash": 1 - weight} for weight in weights])
    return backtest(
        tmp_path / "run", make_catalog(tmp_path, {"BTC": ZIGZAG}, volume) | views | UNCONTROLLED | {"costs": costs}
    )


def test_a_fill_pays_the_square_root_law_on_top_of_slippage(tmp_path):
    run = trade(tmp_path, 10_000, [0.4, 0, 0], impact=0.5, slippage_bps=3)
    # 400 of 10,000 coins: 0.5 × 2% × √0.04 = 20 bps.
    assert [float(fill["price"]) for fill in run.fills] == pytest.approx([100 * 1.0023, ZIGZAG[1] * 0.9977])
    assert_studies_agree(run)


def test_orders_are_cut_to_a_share_of_the_days_volume(tmp_path):
    run = trade(
        tmp_path, np.append(np.full(HISTORY, 1e6), [2000, 0, 1000, 1e6]), [0.5, 0.5, 0, 0], max_volume_share=0.1
    )
    assert [(fill["side"], float(fill["quantity"])) for fill in run.fills] == [
        ("buy", 200),
        ("sell", 100),
        ("sell", 100),
    ]
    assert "Orders held back by the day's volume: BTC (3 days)." in run.summary["notices"]


def test_bars_without_volume_are_refused(tmp_path):
    with pytest.raises(DataError, match="BTC have no volume"):
        trade(tmp_path, 0, [0.5, 0.5], impact=1)


def test_heavy_impact_never_overdraws_the_account(tmp_path):
    closes = {asset: walk(30, seed) for seed, asset in enumerate(["BTC", "ETH", "XRP"])}
    run = backtest(tmp_path / "run", make_catalog(tmp_path, closes, 50) | UNCONTROLLED | {"costs.impact": 2})
    assert {order["status"] for day in run.decisions for order in day["execution"]["orders"]} == {"filled"}
    assert_books_add_up(run, 100_000)
    assert_studies_agree(run)


@given(st.lists(st.tuples(st.floats(1, 1e4), st.floats(1, 1e6)), min_size=1, max_size=5), st.floats(10, 1e6))
def test_buys_with_impact_fit_the_cash_and_use_nearly_all_of_it(orders, cash):
    costs, wanted = Costs(10, 5, 1.0), {str(at): quantity for at, (quantity, _) in enumerate(orders)}
    liquidity = {str(at): Liquidity(volume, 0.05) for at, (_, volume) in enumerate(orders)}
    lots = with_liquidity(dict.fromkeys(wanted, Lot()), liquidity, costs)
    buys = Rebalance(dict.fromkeys(wanted, 100.0), lots, wanted=wanted).buys(cash, costs)
    paid = sum(quantity * 100 * (1.0005 + lots[asset].impact(quantity)) * 1.001 for asset, quantity in buys.items())
    assert paid <= cash and (buys == wanted or paid > 0.99 * cash)
