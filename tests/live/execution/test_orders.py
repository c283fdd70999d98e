"""One order's way from the book to its fate, on an exchange and on paper. `make mutants` runs these too."""

import time
from contextlib import nullcontext
from decimal import Decimal
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from mrc.errors import RunError
from mrc.live.exchange.binance.account import BinanceAccount
from mrc.live.execution import executor, selling
from mrc.live.state import keys
from mrc.live.state.records import Sent
from mrc.live.wait import Interrupted
from mrc.portfolio.orders import Order
from mrc.runs.records import OrderTrace
from tests.live.rig import TODAY
from tests.standins.binance.exchange import Clock


def work(own, side, quantity, sender=None, asset="BTC"):
    sender = sender or own.context.account
    return own.context.executor.work(sender, TODAY, asset, side, quantity, 100, "rebalance")


def in_flight(own, side="buy", quantity=10.0, reserved=1010, name="O-1"):
    """As a process leaves it that was killed before the answer."""
    trace = OrderTrace(name, "BTC", side, quantity, "open", [])
    own.journal.open_order(sent := Sent(trace, TODAY, time.time_ns() // 10**6, name, Decimal(reserved)))
    return sent


def statuses(own):
    return [row.order.status for row in own.journal.order_rows()]


@pytest.mark.parametrize(("venue", "cash"), [("paper", "999"), ("replay", "989.01")])
def test_a_simulated_sale_pays_slippage_only_without_an_order_book(account, venue, cash):
    own = account(BTC=10, venue=venue, settings={"costs.slippage_bps": 100}).begin(BTC=1)
    in_flight(own, "sell", reserved=10)
    assert "Flat" in selling.flatten(own.context)[0]
    assert (own.journal.managed.balances, own.sent()) == ({"BTC": 0, "USDT": Decimal(cash)}, "")
    ((fill,),) = (row.order.fills for row in own.journal.order_rows())
    assert fill.time.timestamp() == pytest.approx(own.context.account.now_ms() / 1000, abs=60)


def test_a_simulated_order_is_not_asked_about_or_sent_again(account):
    own = account(USDT=1000, venue="paper")
    denying = SimpleNamespace(id_prefix="", is_simulated=True, send=lambda order, _: setattr(order, "status", "denied"))
    assert (work(own, "buy", 5, denying), statuses(own)) == ("its order was denied", ["denied"])
    with pytest.raises(RunError, match="sandbox did not answer"):
        work(own, "buy", 5, SimpleNamespace(id_prefix="", is_simulated=True, send=lambda *_: None))


def test_an_order_that_the_engine_held_back_is_sent_again_for_a_while(account, monkeypatch):
    own, holds = account(USDT=10_000), [True, True, False, True]

    def send(order, quote):
        setattr(order, "status", "denied") if holds.pop(0) else own.context.account.send(order, quote)

    engine = SimpleNamespace(id_prefix="", is_simulated=False, send=send)

    assert (work(own, "buy", 5, engine), own.sent(), statuses(own)) == (None, "BTC+5", ["filled"])
    monkeypatch.setattr(executor, "_RECONNECT_SECONDS", 0)
    assert work(own, "buy", 5, engine) == "its order was denied"


def test_other_funds_in_the_wallet_never_enlarge_an_order(account):
    own = account({"USDT": 50_000, "BTC": 90}, USDT=1050, BTC=3)
    own.exchange.spreads, own.exchange.max_quantity = {"BTC": 0.1}, 99
    assert (work(own, "sell", 50), own.sent()) == (None, "BTC-3")
    assert (work(own, "buy", 50, asset="ETH"), own.sent()) == (None, "ETH+13")
    assert own.journal.managed.others == {"USDT": 48_950, "BTC": 87}


def test_what_is_too_small_to_send_is_no_failure_whatever_the_price(account):
    own = account(USDT=50, BTC=0.5)
    own.exchange.prices = {"BTC": 200}
    assert work(own, "buy", 5) is None
    own.exchange.spreads = {"BTC": 0.5}
    assert "too thin" in work(own, "buy", 5)
    own.context.exchange.quote = lambda _: None
    assert (work(own, "sell", 0.5), work(own, "sell", 5)) == (None, "it has no current price")
    with own.journal.editing_account() as book:
        book.valuer.stranded_quantity = {"BTC": 4}
    assert own.context.executor.available("BTC") == 0


@pytest.mark.parametrize(
    ("min_order", "wallet", "is_dust"), [(1000, 98.9, False), (1, 99.7, False), (1, 99.9, True), (0, 99.9999999, True)]
)
def test_dust_is_a_fifth_of_the_smallest_order(account, min_order, wallet, is_dust):
    own = account({"USDT": wallet}, USDT=100, settings={"execution.min_order": min_order})
    assert (not own.context.executor.compare()[1]) == is_dust


def test_dust_is_not_written_off_while_the_wallet_may_be_in_flux(account):
    own = account({"USDT": 2000, "XRP": 0.999}, USDT=2000, XRP=1, settings={"live.timeout_seconds": 600})
    own.context.waiter.sleep = lambda _: pytest.fail("dust is not waited for")
    in_flight(own)
    own.context.executor.compare()
    own.journal.forget_order("O-1")
    own.context.tracker.last_booked = time.monotonic()
    own.context.executor.compare()
    assert own.journal.managed.balances["XRP"] == 1


def test_what_happens_now_is_booked_after_every_day_that_has_closed_or_was_decided(account):
    own = account(USDT=100)
    own.context.exchange.last_closed_day = lambda: TODAY + 3
    assert own.begin(1).context.executor.today() == TODAY + 3
    assert own.begin(9).context.executor.today() == TODAY + 8


def test_an_order_for_a_day_that_a_later_close_has_overtaken_is_booked_after_that_close(account):
    own = account(USDT=1000).begin(BTC=0.505)
    own.exchange.today += 1
    assert own.trade() == "BTC+5"
    assert [own.journal.managed.at_close(day)["BTC"] > 0 for day in (TODAY, TODAY + 1)] == [False, True]


@pytest.mark.parametrize(("side", "reserved"), [("buy", {"USDT": 2000}), ("sell", {"BTC": 10})])
def test_an_older_journals_open_order_reserves_all_that_it_could_take(account, no_waiting, side, reserved):
    own = account(USDT=2000, BTC=30)
    in_flight(own, side)
    own.journal.remove(keys.sent("O-1"))
    own.context.catch_up()
    assert own.context.tracker.reserved() == reserved  # it left no footprint to compare, so it is not lost yet
    own.context.account.send(Order("BTC", side, 10, own.context.account.adapter.id_prefix + "O-1"), None)
    own.context.catch_up()
    assert (statuses(own), own.journal.managed.balances) == (["filled"], own.exchange.balances)


def test_an_order_may_arrive_until_its_window_and_two_timeouts_are_over(account):
    own = account(USDT=1, settings={"live.timeout_seconds": 30})
    sent, exchange = in_flight(own), own.context.account
    assert own.context.tracker._given_up_at(sent) == sent.time_ms + exchange.rest.window_ms + 60_000


def test_an_order_whose_trades_are_not_listed_is_never_lost(account, no_waiting, monkeypatch):
    monkeypatch.setattr(BinanceAccount, "records_lag_ms", -1000)
    own = account(USDT=2000)
    own.exchange.trades_lag = 1e6
    own.exchange.order_faults.append("timeout_filled")
    assert "not known yet" in work(own, "buy", 5)


@pytest.mark.parametrize(
    ("change", "lost"), [({"BTC": 25}, False), ({"BTC": 0, "LDBTC": 20}, True), ({"USDT": 0, "LDUSDT": 5000}, True)]
)
def test_coins_are_a_trace_of_an_order_and_a_move_to_earn_is_none(account, no_waiting, change, lost):
    own = account({"USDT": 5000, "BTC": 20}, USDT=2000)
    own.exchange.order_faults.append("timeout_lost")
    own.exchange.on_request = lambda: own.exchange.orders and own.exchange.balances.update(change)
    why = work(own, "buy", 5)
    assert statuses(own) == ["lost" if lost else "open"]
    assert ("Execution status unknown" in why) == lost


def test_our_own_later_orders_are_no_trace_of_an_earlier_one(account, no_waiting):
    own = account({"USDT": 5000}, USDT=4000)
    before = own.context.tracker._footprint(own.context.account.wallet(), "BTC")
    own.journal.put(keys.sent("O-1"), sent := replace(in_flight(own), value=Decimal(1000), before=before))
    assert (work(own, "buy", 20, asset="ETH"), own.sent()) == (None, "ETH+20")
    own.context.catch_up()
    assert [(row.order.status, row.order.reason) for row in own.journal.order_rows()] == [
        ("lost", "The exchange has no record of it."),
        ("filled", ""),
    ]
    own.journal.put(keys.LOST, [replace(sent, time_ms=sent.time_ms - 4 * 86_400_000)])
    own.context.account.look_up = lambda _: pytest.fail("it is asked about for three days")
    own.context.catch_up()


def test_a_fee_in_bnb_that_is_not_ours_is_made_good_at_the_current_price(account):
    own = account({"USDT": 0, "BTC": 10, "BNB": 5}, BTC=10)
    own.exchange.fee_in_bnb, own.exchange.prices = True, {"BNB": 300}
    work(own, "sell", 10)
    assert own.journal.managed.balances["USDT"] == Decimal("999.25")


def test_buys_keep_their_size_from_one_try_to_the_next(account):
    own = account(USDT=3000, settings={"universe": ["BTC", "ETH"]})
    own.exchange.statuses = {"BNB": "HALT", "XRP": "HALT"}
    own.exchange.order_faults.append("reject")
    assert own.begin(ETH=0.505).trade() == "ETH+15"
    assert (own.journal.plan.buys, list(own.journal.plan.prices)) == ({"ETH": 15}, ["BTC", "ETH"])


def test_a_sale_that_fails_leaves_the_sized_plan(account):
    own = account(USDT=0, BTC=20).begin(BTC=0.5)
    own.context.waiter.is_wanted = lambda: True
    with pytest.raises(Interrupted):
        own.trade()
    assert own.journal.plan.sells == {"BTC": 10}


def test_a_remainder_under_the_minimum_is_left_although_a_higher_price_would_let_it_through(account):
    own = account(USDT=10_000, settings={"execution.min_order": 305}).begin(BTC=0.0605)
    own.journal.put(keys.PLAN, replace(own.journal.plan, prices={"BTC": 100}, wanted={"BTC": 3}, buys={"BTC": 3}))
    own.exchange.prices = {"BTC": 105}
    assert own.trade() == ""


def test_a_missed_day_is_called_missed_during_a_halt_too(account):
    own = account(USDT=100).begin()
    own.journal.set_halt("asked")
    assert own.begin(1, latest=False).day.notes == ["Not traded: the day was missed."]


def test_flatten_first_learns_the_fate_of_open_orders_and_never_calls_an_unpriced_coin_dust(account, no_waiting):
    own = account(USDT=2000)
    in_flight(own)
    with pytest.raises(RunError, match="BTC, as the fate of order O-1"):
        selling.flatten(own.context)
    own.context.account.send(Order("BTC", "buy", 10, "O-1"), None)
    assert ("Flat" in selling.flatten(own.context)[0], own.sent()) == (True, "BTC+10 BTC-9")
    with pytest.raises(RunError, match="held: DOGE"):
        selling.flatten(account(DOGE=5).context)


def test_raising_cash_asks_nothing_if_it_is_there_and_sells_at_least_the_minimum(account):
    own = account({"USDT": 1000}, USDT=1000, BTC=1)
    selling.raise_cash(own.context, 1000)  # although the wallet lacks the coin
    own = account(USDT=0, BTC=10)
    own.exchange.steps["BTC"] = Decimal("0.001")
    own.context.catch_up()
    selling.raise_cash(own.context, 1)
    assert own.sent() == "BTC-0.051"


def test_an_order_is_stamped_by_the_exchanges_clock(account):
    own = account(BTC=10)
    Clock.ahead_ms = 3_600_000
    work(own, "sell", 5)
    assert own.journal.order_rows()[0].sent_ms == pytest.approx(time.time() * 1000 + 3_600_000, abs=60_000)


def test_the_volume_cap_holds_and_flatten_makes_the_next_close_a_rebalancing_day(account):
    own = account(USDT=10_000, settings={"costs.max_volume_share": 0.1, "execution.every": "monthly"}).begin(BTC=0.5)
    decision = own.journal.decisions()[0]
    own.journal.put_decision(replace(decision, evidence=replace(decision.evidence, liquidity={"BTC": (200, 0.1)})))
    assert (own.trade(), own.begin(1).journal.plan, own.day.skipped) == (
        "BTC+20",
        None,
        {"BTC": "not a rebalancing day"},
    )
    selling.flatten(own.context)
    assert own.begin(2).journal.plan


@pytest.mark.parametrize(("held", "is_dust"), [(0.049, True), (0.05, False)])
def test_a_remainder_that_no_order_could_sell_is_dust_even_in_a_halted_pair(account, held, is_dust):
    own = account(XRP=held)
    own.exchange.steps["XRP"], own.exchange.statuses = Decimal("0.001"), {"XRP": "BREAK"}
    with nullcontext() if is_dust else pytest.raises(RunError, match="held: XRP"):
        selling.flatten(own.context)
