"""A day's plan, and sales outside it, order by order. No engine runs, so that `make mutants` is quick."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import RunError, SettingsError
from mrc.live.exchange.binance.account import BinanceAccount
from mrc.live.execution import selling
from mrc.live.state import keys
from mrc.live.wait import Interrupted
from tests.live.account import WIDE
from tests.support import START


def test_sells_go_first_and_buys_fit_the_cash(account):
    own = account(USDT=5000, BTC=50, XRP=0.02).begin(BTC=0.2, ETH=0.5, BNB=0.3)
    assert own.trade() == "BTC-29 ETH+49 BNB+29"
    assert (own.day.equity, own.day.skipped, own.day.notes) == (10_002, {"XRP": "dust"}, [])
    assert [order.limit for order in own.exchange.orders] == [None, Decimal("100.5"), Decimal("100.5")]
    assert own.journal.managed.balances == own.exchange.balances
    assert own.journal.managed.at_close(day_number(START))["BTC"] == 50


def test_orders_are_sized_at_current_prices_that_can_be_trusted(account):
    own = account(USDT=5000, BTC=25, XRP=25)
    own.exchange.prices = {"BTC": 200, "XRP": 300, "ETH": 105}
    own.exchange.last_trades = {"XRP": 100}
    assert own.begin(BTC=0.2, ETH=0.21, XRP=0.1).trade() == "BTC-12 ETH+24"
    assert own.undone == own.day.skipped == {"XRP": "its price is +200.0% from the close"}
    own.exchange.prices = {}
    assert own.trade() == "XRP-12"


def test_too_many_doubted_prices_stop_the_day(account):
    own = account(USDT=5000).begin(BTC=0.5)
    own.exchange.statuses = {"XRP": "HALT", "BNB": "HALT"}
    with pytest.raises(RunError, match="no trustworthy price for BNB, XRP"):
        own.trade()
    assert not own.sent()


def test_a_sale_that_comes_late_pays_for_the_rest_of_the_buys(account):
    own = account(USDT=2000, BTC=80)
    own.exchange.locked = {"BTC": 60}
    assert own.begin(ETH=0.9, BNB=0.015).trade() == "BTC-20 ETH+39"
    assert "60 BTC is locked" in own.undone["BTC"] and own.day.skipped["BNB"].startswith("too little cash")
    assert own.trade() == ""
    own.exchange.locked = {}
    assert (own.trade(), own.day.skipped) == ("BTC-60 ETH+50 BNB+1", {})


def test_locked_cash_and_a_halted_pair_are_failures(account):
    own = account(USDT=10_000)
    own.exchange.locked, own.exchange.statuses = {"USDT": 8950}, {"BTC": "HALT"}
    assert own.begin(BTC=0.205, ETH=0.205).trade() == "ETH+10"
    assert "HALT" in own.undone["BTC"] and "USDT is locked" in own.undone["ETH"]


def test_large_orders_are_split_and_partial_fills_are_followed_up_three_times(account):
    own = account(USDT=10_000)
    own.exchange.max_quantity = 16
    own.exchange.order_faults.extend(["", "", ""] + ["partial"] * 3 + ["reject"])
    assert own.begin(BTC=0.405, ETH=0.165, BNB=0.105).trade() == "BTC+16 BTC+16 BTC+8 ETH+16 ETH+8 ETH+4 BNB+10"
    assert own.undone["ETH"] == "its order was expired" and "insufficient balance" in own.undone["BNB"]
    assert own.trade() == "ETH+2 BNB+10"


def test_limits_hold_over_the_whole_day(account):
    own = account(USDT=10_000, settings={"live.guards.max_turnover": 0.305})
    own.exchange.barred = {"ETH"}
    assert own.begin(BTC=0.4, ETH=0.4).trade() == "BTC+15 ETH+15"
    own.exchange.barred = set()
    own.journal.resize_plan()
    assert own.trade() == "BTC+5 ETH+9"
    assert len(own.day.notes) == 2


@pytest.mark.parametrize("fault", ["timeout_filled", "timeout_lost"])
def test_an_unknown_buy_reserves_its_cash(account, no_waiting, fault):
    own = account({"USDT": 50_000}, USDT=10_000)
    own.exchange.lookup_lag = 1e6
    own.exchange.order_faults.append(fault)
    sent = own.begin(BTC=0.605).trade()
    if fault == "timeout_lost":
        assert (sent, own.trade()) == ("BTC+60", "BTC+60")
        return
    assert (sent, own.trade(), list(own.undone)) == ("BTC+60", "", ["BTC"])
    own.rebalancer.give_up(own.journal.plan, "the day ended first")
    assert (own.journal.plan, own.day.notes) == (None, ["Not fully traded: the day ended first."])
    assert (own.begin(1, ETH=1).trade(), list(own.undone)) == ("ETH+39", ["BTC"])
    own.exchange.orders[0].hidden_until = own.exchange.lookup_lag = 0
    assert own.trade() == "BTC-59 ETH+59"  # the plan was made without those coins
    own.exchange.lookup_lag = 1e6
    own.exchange.order_faults.append("timeout_filled")
    with pytest.raises(RunError, match="ETH, as the fate"):
        selling.flatten(own.context)
    own.exchange.orders[-1].hidden_until = 0
    own.context.catch_up()
    assert own.journal.managed.balances["USDT"] == own.exchange.balances["USDT"] - 40_000


def test_an_unknown_sale_reserves_its_coins(account, no_waiting):
    own = account({"BTC": 90, "USDT": 0}, BTC=50, USDT=0)
    own.exchange.trades_lag = 1e6
    own.exchange.order_faults.append("timeout_filled")
    assert (own.begin(BTC=0.4, ETH=0.5).trade(), own.trade()) == ("BTC-30", "")
    assert own.context.tracker.reserved() == {"BTC": 30}
    own.exchange.trades_lag = 0
    assert own.trade() == "ETH+25"


@pytest.mark.parametrize(
    ("side", "change", "lost"),
    [("buy", -1100, False), ("buy", -900, True), ("buy", 5000, True), ("sell", 1100, False), ("sell", -1100, True)],
)
def test_an_order_is_lost_only_if_the_wallet_shows_no_trace_of_it(account, no_waiting, monkeypatch, side, change, lost):
    own = account({"USDT": 50_000, "BTC": 20}, USDT=2030 * (side == "buy"), BTC=20 * (side == "sell"))
    own.exchange.order_faults.append("timeout_lost")

    def move():
        if own.exchange.orders:
            own.exchange.balances["USDT"] = Decimal(50_000 + change)

    own.exchange.on_request = move
    own.begin(BTC=float(side == "buy")).trade()
    assert bool(own.context.tracker.unknown()) != lost
    monkeypatch.setattr(BinanceAccount, "records_lag_ms", -1000)
    own.context.catch_up()
    assert [order.status for order in own.day.orders] == ["lost"]


def test_an_order_given_up_as_lost_is_booked_if_it_turns_up(account, no_waiting):
    own = account(USDT=10_000)
    own.exchange.lookup_lag = own.exchange.wallet_lag = 1e6
    own.exchange.order_faults.append("timeout_filled")
    own.begin(BTC=0.305).trade()
    assert [order.status for order in own.day.orders] == ["lost"]
    own.exchange.orders[0].hidden_until, own.exchange._old_wallet = 0, (0, {})
    assert (own.trade(), own.journal.managed.balances) == ("", own.exchange.balances)
    own.context.catch_up()
    assert own.journal.managed.balances == own.exchange.balances


def test_an_order_is_not_given_up_while_it_can_still_arrive(account):
    own = account(USDT=10_000)
    own.exchange.order_faults.append("timeout_filled")
    own.exchange.lookup_lag = own.exchange.wallet_lag = 0.15
    assert (own.begin(BTC=0.305).trade(), own.undone) == ("BTC+30", {})


def test_nothing_is_sent_after_a_halt_an_interruption_or_a_difference(account):
    own = account(USDT=10_000, XRP=5).begin(BTC=0.2, ETH=0.2, XRP=0.05)
    own.exchange.on_order = lambda _: own.exchange.balances.update(XRP=Decimal(4))
    with pytest.raises(RunError, match="lacks 1 XRP"):
        own.trade()
    assert (own.sent(), own.journal.get(keys.DIFFERENCES)) == ("BTC+20", ["the wallet lacks 1 XRP"])
    own.exchange.balances["XRP"] = Decimal(5)
    own.journal.set_halt("asked")
    assert (own.trade(), own.undone) == ("", {"ETH": "trading was halted"})
    own.journal.remove(keys.HALT)
    own.context.waiter.is_wanted = lambda: True
    with pytest.raises(Interrupted):
        own.trade()
    own.context.waiter.is_wanted = lambda: False
    with pytest.raises(RunError, match="lacks 1 XRP"):  # nor is the day done
        own.trade()
    assert own.sent() == "ETH+20" and own.journal.plan


def test_a_wallet_that_follows_late_is_waited_for_and_only_dust_is_written_off(account):
    own = account({"USDT": 9999.1, "XRP": 1}, USDT=10_000, XRP=1, settings={"live.timeout_seconds": 3})
    own.context.executor.agreed_wallet()
    assert (own.journal.managed.balances["USDT"], own.journal.managed.marks) == (Decimal("9999.1"), [])
    own.exchange.wallet_lag = 0.1
    assert own.begin(BTC=0.2, ETH=0.2, XRP=0.01).trade() == "BTC+20 ETH+20"
    with pytest.raises(RunError, match="lacks 1 USDT"):
        account({"USDT": 9999}, USDT=10_000).context.executor.agreed_wallet()


@pytest.mark.parametrize("action", ["halt", "flatten"])
def test_a_drawdown_at_the_close_halts(account, action):
    own = account(BTC=100, settings={"live.guards": WIDE | {"max_drawdown": 0.25, "on_drawdown": action}})
    assert own.begin(latest=False).journal.decisions()[0].execution is None
    own.begin(1)
    assert own.begin(2, closes={"BTC": 76}).journal.plan and not own.journal.halt
    assert own.begin(3, closes={"BTC": 76}, latest=False).day.notes == ["Not traded: the day was missed."]
    assert own.begin(4, closes={"BTC": 75}, fallbacks=False).journal.plan is None
    assert "halted, as the account fell 25.0%" in own.day.notes[0]
    assert bool(own.journal.get(keys.OWES_FLATTEN)) == (action == "flatten")
    selling.flatten(own.context)
    halt = own.journal.halt
    assert own.begin(5, closes={"BTC": 50}, fallbacks=True).journal.get(keys.OWES_FLATTEN) is None
    assert own.journal.halt == halt


@pytest.mark.parametrize("limit", [{"max_order_share": 0.305}, {"max_order_usdt": 3050}, {"max_turnover": 0.305}])
def test_what_a_guard_cuts_from_a_week_is_made_up_at_the_next_closes(account, limit):
    own = account(BTC=50, USDT=5000, settings={"execution.every": "weekly", "live.guards": WIDE | limit})
    own.journal.put(keys.TRADED_DAY, day_number(START))
    assert own.begin(1).trade() == "BTC-30"  # a Sunday
    assert own.begin(2).trade() == "BTC-20"
    assert own.begin(3, BTC=0.2).journal.plan is None


def test_a_day_of_fallbacks_is_asked_for_again(account):
    own = account(USDT=100)
    with pytest.raises(RunError, match="7 of 7 views"):
        own.begin(fallbacks=True)
    assert own.journal.last_day is None


def test_what_leaves_the_universe_is_sold_whatever_the_band(account):
    own = account(USDT=9000, BNB=3, XRP=7, ETH=2, settings={"universe": ["BTC", "ETH"], "execution.band": 0.1})
    own.exchange.statuses = {"BNB": "BREAK"}
    assert own.begin(BTC=0.5).trade() == "XRP-7 BTC+49"
    assert [note[:3] for note in own.day.notes] == ["BNB"] and own.day.skipped == {"ETH": "within the band"}
    own = account(USDT=9000, BNB=3, XRP=0.001, settings={"universe": ["BTC", "ETH"]})
    assert own.begin(closes={"BNB": None, "XRP": None}).trade() == "" and len(own.day.notes) == 1


def test_coins_whose_symbol_was_reused_are_never_sold(account):
    own = account(BTC=10)
    with own.journal.editing_account() as book:
        book.valuer.stranded_quantity = {"BTC": 4}
    assert own.begin(BTC=0.5).trade() == "BTC-3"
    with pytest.raises(RunError, match="passed to another coin"):
        selling.flatten(own.context)
    assert own.sent() == "BTC-3"


def test_flatten_sells_what_it_can_and_no_more_than_the_book(account):
    own = account({"BTC": 9, "ETH": 2, "LDETH": 3, "BNB": 1, "XRP": 0.04}, BTC=5, ETH=5, BNB=4, XRP=0.04)
    own.exchange.prices, own.exchange.statuses = {"BTC": 20}, {"XRP": "BREAK"}
    own.journal.set_halt("asked")
    with pytest.raises(
        RunError,
        match=r"held: ETH, as the ETH is in Binance Earn, as LDETH; redeem it; BNB, as the wallet[^;]*; see [^;]*\. T",
    ):
        selling.flatten(own.context)
    assert own.sent() == "BTC-5 ETH-2 BNB-1"
    own = account(BTC=0.5, ETH=3)
    own.exchange.spreads, own.exchange.last_trades = {"ETH": 0.5}, {"ETH": 150}
    with pytest.raises(RunError, match="ETH, as its order book is too thin"):
        selling.flatten(own.context)


def test_flatten_sells_into_a_wide_spread_beside_an_unknown_order_and_without_the_wallet(account, no_waiting):
    own = account({"USDT": 5000, "BTC": 90, "ETH": 4}, USDT=5000, BTC=50, ETH=4)
    own.exchange.trades_lag = 1e6
    own.exchange.order_faults.append("timeout_filled")
    assert own.begin(BTC=0.2, ETH=0.04).trade() == "BTC-29"
    own.exchange.spreads, own.exchange.last_trades = {"ETH": 0.2}, {"ETH": 111}
    own.exchange.unserved |= {"account", "myTrades", "exchangeInfo"}
    with pytest.raises(RunError, match=r"held: BTC, as the fate of order \S+ is not known yet\. "):
        selling.flatten(own.context)
    assert own.sent() == "BTC-21 ETH-4"


def test_cash_is_raised_from_every_coin_and_then_from_the_largest(account):
    own = account(USDT=1000, BTC=60, ETH=30, XRP=0.5).begin()
    own.journal.put(keys.PLAN, replace(own.journal.plan, prices={"BTC": 1}))
    selling.raise_cash(own.context, 1000)
    assert own.sent() == ""
    with pytest.raises(SettingsError, match=r"About 9,996\.\d\d USDT"):
        selling.raise_cash(own.context, 10_000)
    selling.raise_cash(own.context, 3950)
    assert (own.sent(), own.journal.plan.prices) == ("BTC-19 ETH-9 BTC-2", {})
    own.exchange.locked = {"BTC": 99}
    selling.raise_cash(own.context, 5000)
    assert own.sent() == "ETH-3 ETH-8"
    with pytest.raises(RunError, match=r"Nothing was withdrawn.*BTC was not sold"):
        selling.raise_cash(own.context, 8000)
    own.exchange.balances["BTC"] -= 1
    with pytest.raises(RunError, match="lacks 1 BTC"):
        selling.raise_cash(own.context, 8000)


def test_flatten_ignores_our_own_minimum_order_and_goes_on_after_an_error(account):
    own = account(BTC=3, ETH=4, settings={"execution.min_order": 1000})
    own.exchange.rest_faults.append(("/api/v3/ticker", 403, None))
    with pytest.raises(RunError, match="held: BTC, as Binance's firewall"):
        selling.flatten(own.context)
    assert "Flat" in selling.flatten(own.context)[0]
    assert own.sent() == "ETH-4 BTC-3"


def test_a_halt_is_the_reason_given_on_a_day_that_is_not_due_either(account):
    own = account(USDT=5000, BTC=50, settings={"execution.every": "monthly"})
    own.journal.put(keys.TRADED_DAY, day_number(START))
    own.journal.set_halt("asked for")
    assert (own.begin(1, BTC=0.2).day.skipped, own.day.notes) == ({}, ["Not traded: halted, as asked for."])
