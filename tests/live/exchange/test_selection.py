"""A live state that selects its coins, or trades less often than daily."""

import numpy as np
import pytest

from mrc.data.catalog import Catalog
from mrc.data.market import MarketData
from mrc.live.start import Mode
from mrc.settings import load_settings
from tests.backtesting.test_selection import market
from tests.live.rig import assert_book_is_the_wallets_change, book, clock, run_checked
from tests.support import HISTORY, backtest, date, read_lines, walk


@pytest.mark.long
def test_the_exchanges_own_pairs_are_ranked_once_a_month_and_leavers_are_sold(start, tmp_path):
    levels = {"BTC": 900, "ETH": 800, "OLD": 700, "NEW": 600, "BUSD": 2000}
    rig = start(closes={asset: np.full(HISTORY + 40, float(level)) for asset, level in levels.items()})
    rig.exchange.bars["OLD"].volume[HISTORY:] = 1
    rig.overrides |= {"universe": "all", "selection.top": 3}
    rig.next_day(28)
    for held in ("OLD", "OLD", "NEW"):
        rig.once()
        assert {asset for asset, amount in book(rig).items() if amount > 0.01} == {"USDT", "BTC", "ETH", held}
        rig.next_day()
    assert rig.output().count("Ranking 4 pairs") == 2
    assert_book_is_the_wallets_change(rig)
    Catalog(tmp_path / "same").update(MarketData(rig.exchange.bars))
    window = {"catalog": tmp_path / "same", "start": date(28), "end": date(30)}
    expected = backtest(tmp_path / "run", {"universe": "all", "selection.top": 3} | window).decisions
    assert [day["target"] for day in rig.days()] == [day["target"] for day in expected]


def test_a_replay_gives_the_backtests_targets_and_days_of_trading(tmp_path):
    Catalog(tmp_path / "catalog").update(market())
    given = {"catalog": tmp_path / "catalog", "universe": "all", "selection.top": 3, "execution.every": "weekly"}
    given |= {"start": date(27), "end": date(37), "live.refresh_signals": False}
    given |= {"live.urls": {"http": "http://127.0.0.1:1", "ws": "ws://127.0.0.1:1", "ws_trading": "ws://127.0.0.1:1"}}
    run_checked(load_settings(given), "replay", tmp_path / "state", Mode(), lambda _: None, lambda: 0)
    replayed, expected = read_lines(tmp_path / "state/decisions.jsonl"), backtest(tmp_path / "run", given).decisions

    def course(days):
        return [(day["target"], sorted(order["asset"] for order in day["execution"]["orders"])) for day in days]

    assert course(replayed) == course(expected)


@pytest.mark.long
def test_a_week_is_traded_once_and_a_missed_sunday_on_the_next_day(start):
    rig = start()
    rig.overrides["execution.every"] = "weekly"
    traded = []
    for days in (1, 1, 7, 1, 0):  # Saturday the 1st, Sunday, Monday; then Monday the 10th, and Tuesday
        traded.append(bool(rig.once()["orders"]))
        rig.next_day(days)
    assert traded == [True, True, False, True, False]


def test_the_defensive_method_live_gives_the_backtests_target(start, tmp_path):
    rig = start(closes={asset: np.round(walk(400, seed), 2) for seed, asset in enumerate(["BTC", "ETH", "BNB"])})
    settings = load_settings(["defensive", rig.overrides])
    rig.next_day(390)
    run_checked(settings, rig.venue, rig.state, Mode(once=True), rig.log.append, clock(rig.folder))
    Catalog(tmp_path / "same").update(MarketData(rig.exchange.bars))
    window = {"catalog": tmp_path / "same", "universe": ["BTC", "ETH", "BNB"], "start": date(390), "end": date(390)}
    assert rig.days()[0]["target"] == backtest(tmp_path / "run", window, "defensive").decisions[0]["target"]
    assert_book_is_the_wallets_change(rig)
