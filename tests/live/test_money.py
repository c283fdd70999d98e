"""The guards, order sizing and reconciliation, figure by figure. `make mutants` holds them to these tests."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.errors import SettingsError
from mrc.live.exchange.interface import PairRules, Quote
from mrc.live.execution import guards
from mrc.live.execution.orders import SizedOrder, size_order
from mrc.live.state import transfers
from mrc.live.state.managed import ManagedAccount, Mark, Moment
from mrc.live.state.records import Balance
from mrc.live.state.transfers import Difference, capital_of, describe_capital, grant, move_cash
from mrc.portfolio.sizing import Lot, Rebalance, plan_rebalance, with_price_allowance
from mrc.portfolio.valuation import Holdings, Valuer
from mrc.runs.records import Fill, OrderTrace
from mrc.settings.live import Guards
from mrc.settings.tree import Costs

D = Decimal
FREE = Costs(0, 0)
NOW = Moment(5, "USDT")


def book_of(**balances):
    return ManagedAccount({asset: D(str(amount)) for asset, amount in balances.items()}, valuer=Valuer({"BTC": 100.0}))


def at(day, least_order=5, **prices):
    return Moment(day, "USDT", prices, least_order)


def opened(**balances):
    """At the close of day 1, when BTC costs 100."""
    managed = book_of(**balances)
    managed.close(at(1, BTC=100))
    return managed


def wallet_of(**amounts):
    pairs = {asset: amount if isinstance(amount, tuple) else (amount, 0) for asset, amount in amounts.items()}
    return {asset: Balance(D(str(free)), D(str(locked))) for asset, (free, locked) in pairs.items()}


@pytest.mark.parametrize(
    ("quote", "buy", "sell", "price"),
    [
        (Quote(99, 100, 99), None, None, 99.5),
        (Quote(125, 125, 50), None, None, 125),
        (Quote(75, 75, 50), None, None, 75),
        (Quote(126, 126, 50), "+26.0%", "+26.0%", None),
        (Quote(74, 74, 100), "-26.0%", "-26.0%", None),
        (Quote(74, 74, 75.5), "-26.0%", None, 74),
        (Quote(74, 74, 75.6), "-26.0%", "-26.0%", None),
        (Quote(74, 74, 72.5), "-26.0%", "-26.0%", None),
        (Quote(0.5, 0.5, 0.5), "-99.5%", None, 0.5),
        (Quote(100, 102, 0), None, None, 101),
        (Quote(100, 102.1, 0), "thin", "thin", None),
        (Quote(50, 90, 50), "thin", None, 50),
        (Quote(0, 0, 100), "thin", "thin", None),
        (Quote(101, 100, 50), "thin", "thin", None),
    ],
)
def test_which_prices_are_traded_at(quote, buy, sell, price):
    limits = Guards(max_price_move=0.25)
    for side, words in (("buy", buy), ("sell", sell)):
        objection = guards.price_objection(quote, side, 100, limits)
        assert objection is None if words is None else words in objection
    assert guards.trusted_price(quote, 100, limits) == price
    assert guards.trusted_price(None, 100, limits) is None


@pytest.mark.parametrize(
    ("quote", "close", "price"),
    [
        (Quote(99, 100, 99), 100, 99.5),
        (Quote(50, 50, 100), 100, 100),  # no trade confirms it
        (Quote(50, 55, 53), 100, 55),
        (Quote(0, 0, 60), 100, 60),
        (Quote(150, 190, 170), 100, 150),
        (Quote(50, 150, 70), 100, 100),
        (Quote(50, 150, 70), None, 70),
        (Quote(0, 0, 0), 100, 100),
        (Quote(0, 0, 0), None, 0),
    ],
)
def test_a_doubted_price_counts_as_far_as_book_and_trade_agree(quote, close, price):
    assert guards.mark_price(quote, close, Guards()) == price


@pytest.mark.parametrize(
    ("quote", "sells"),
    [(Quote(75, 150, 100), True), (Quote(74, 150, 100), False), (Quote(50, 50, 100), True), (Quote(0, 0, 0), False)],
)
def test_flatten_accepts_a_wide_spread_and_no_hole_in_the_book(quote, sells):
    assert (guards.exit_objection(quote, Guards(max_price_move=0.25)) is None) == sells


@pytest.mark.parametrize(("fallen", "objects"), [(2, False), (3, True)])
def test_most_views_must_be_real(fallen, objects):
    decision = SimpleNamespace(views={at: SimpleNamespace(fallback="why" * (at < fallen)) for at in range(4)})
    assert bool(guards.fallback_objection(decision, Guards())) == objects


@pytest.mark.parametrize(
    ("limits", "traded", "sold", "bought", "notes"),
    [
        (Guards(max_order_share=0.6), 0, 60, 20, 0),
        (Guards(), 0, 50, 20, 1),
        (Guards(max_order_usdt=300), 0, 30, 15, 2),
        (Guards(max_order_share=1, max_turnover=1), 0, 60, 20, 0),
        (Guards(max_order_share=1, max_turnover=0.5), 0, 30, 10, 1),
        (Guards(max_order_share=1, max_turnover=0.5), 250, 15, 5, 1),
        (Guards(max_order_share=1, max_turnover=0.5), 900, 0, 0, 1),
    ],
)
def test_orders_and_turnover_are_cut(limits, traded, sold, bought, notes):
    plan = Rebalance({"A": 10, "B": 20}, {}, {"A": 60}, {"B": 20})
    assert len(guards.limit_orders(plan, 1000, traded, limits, "USDT")) == notes
    assert (plan.sells, plan.wanted) == ({"A": sold}, {"B": bought})


@pytest.mark.parametrize(
    ("side", "wanted", "available", "rules", "sized"),
    [
        ("sell", 7.9, 100, PairRules(Lot(0.5)), SizedOrder(7.5, 7.5)),
        ("sell", 9, 3.2, PairRules(Lot(1)), SizedOrder(3, 3)),
        ("sell", 9, 100, PairRules(Lot(1), max_quantity=4), SizedOrder(4, 4)),
        ("sell", 1, 100, PairRules(Lot(1, min_value=100)), None),
        ("buy", 2, 1000, PairRules(Lot(1)), SizedOrder(2, 2 * 125 * 1.1)),
        ("buy", 9, 550.1, PairRules(Lot(1)), SizedOrder(4, 4 * 125 * 1.1)),
        ("buy", 9, 549.9, PairRules(Lot(1)), SizedOrder(3, 3 * 125 * 1.1)),
        ("buy", 2, 1000, PairRules(Lot(1, tick=3), takes_limit=True), SizedOrder(2, 2 * 123 * 1.1, 123)),
        ("buy", 2, 1000, PairRules(Lot(1, tick=100), takes_limit=True), SizedOrder(2, 2 * 101 * 1.1, 101)),
    ],
)
def test_an_order_is_fitted(side, wanted, available, rules, sized):
    found = size_order(side, wanted, available, Quote(99, 101, 100), rules, Costs(1000, 2500))
    assert found == (sized and SizedOrder(sized.quantity, pytest.approx(sized.takes), sized.limit))


@given(st.floats(1e-6, 1e5), st.floats(0, 0.02), st.floats(0, 1e6), st.floats(0, 1e9), st.booleans())
def test_a_buy_never_takes_more_than_is_available(bid, spread, cash, wanted, takes_limit):
    quote, costs = Quote(bid, bid * (1 + spread), bid), with_price_allowance(Costs())
    if sized := size_order("buy", wanted, cash, quote, PairRules(Lot(0.001, tick=1e-8), 0, takes_limit), costs):
        assert sized.quantity * (sized.limit or quote.ask) * 1.001 <= sized.takes * (1 + 1e-12) <= cash * (1 + 1e-11)


def test_a_rebalance_is_planned():
    lots = dict.fromkeys("ABCDEF", Lot(1, 10)) | {"F": Lot(1, 0, 30)}
    prices = {"A": 10, "B": 5, "C": 2, "D": 1, "E": 4, "F": 2, "G": 1}
    holdings = Holdings(476, {"A": 40, "C": 50, "D": 8, "E": 4}, prices, {"Z": 999})
    target = {"A": 0.205, "B": 0.3, "C": 0.105, "E": 0.007, "F": 0.05}
    plan = plan_rebalance(holdings, target, lots | {"G": Lot()}, 0.005)
    assert (plan.sells, plan.wanted) == ({"A": 19}, {"B": 60})
    small = "below the minimum order"
    assert plan.skipped == {"C": "within the band", "D": "dust", "E": small, "F": small}
    assert plan_rebalance(Holdings(0, {"A": 0.5}, {"A": 1}, {}), {}, {"A": Lot()}, 0).sells == {"A": 0.5}
    assert plan_rebalance(Holdings(0.5, {}, {"A": 1}, {}), {"A": 1}, {"A": Lot()}, 0).wanted == {"A": 0.5}
    assert Lot(1, 10, 2).accepts(2, 5) and not Lot().accepts(0, 5)
    assert with_price_allowance(Costs(10, 5)) == Costs(10, 55)


def test_buys_shrink_to_the_cash():
    def buys(cash, costs=FREE, **lot):
        plan = Rebalance(
            {"A": 10, "B": 20}, dict.fromkeys("AB", Lot(**{"cash_step": 0} | lot)), wanted={"A": 6, "B": 2}
        )
        return plan.buys(cash, costs), plan.skipped

    assert buys(500) == ({"A": 6, "B": 2}, {})
    for cash, options in ((50, {}), (66, {"costs": Costs(1000, 2000)}), (54, {"tick": 1}), (62, {"cash_step": 3})):
        assert buys(cash, **options)[0] == pytest.approx({"A": 3, "B": 1})
    assert buys(100)[0]["A"] < 6
    assert buys(50.01, step=1, min_value=25) == ({"A": 3}, {"B": "too little cash for the minimum order"})
    assert buys(1, cash_step=3)[0] == {}
    assert Rebalance({}, {}).buys(0, FREE) == {}
    assert Lot(0.1).floor(0.3) == pytest.approx(0.3)


def test_what_the_wallet_lacks_and_has_gained():
    managed = book_of(USDT=100, BTC=2, ETH=3, XRP=1)
    wallet = wallet_of(USDT=60, BTC=(1, 1), XRP=4) | {"ETH": Balance(D("2.5"), D(0), D("0.5"), "Binance Earn")}
    lacking = transfers.shortfalls(managed, wallet, {"USDT": D(30)})
    assert [(each.asset, each.amount) for each in lacking] == [("USDT", -10), ("ETH", -0.5)]
    assert "lacks 10 USDT; the wallet lacks 0.5 ETH (0.5 is in Binance Earn" in str(transfers.differs(lacking))
    assert "Redeem" not in str(transfers.differs(lacking[:1])) and "Redeem" in str(transfers.differs(lacking))
    transfers.note_other_funds(managed, wallet)
    assert (managed.others, transfers.gains(managed, wallet)) == ({"USDT": 0, "BTC": 0, "ETH": 0, "XRP": 3}, [])
    for held, gained in ((4.5, [Difference("XRP", D("0.5"))]), (2, []), (3, [Difference("XRP", D(1))])):
        transfers.note_other_funds(managed, wallet := wallet_of(XRP=held))
        assert transfers.gains(managed, wallet) == gained
    assert str(Difference("XRP", D("0.5"))) == "the wallet has gained 0.5 XRP"


@pytest.mark.parametrize(
    ("asset", "amount", "dust"), [("BTC", "-0.009", True), ("BTC", "-0.01", False), ("NEW", "-1e-8", False)]
)
def test_dust_goes_by_value(asset, amount, dust):
    assert transfers.is_dust(book_of(), Difference(asset, D(amount)), "USDT", 1) == dust


@pytest.mark.parametrize(
    ("asset", "amount", "kind", "marks", "capital"),
    [
        ("USDT", -40, "withdrawal", [-40], (960, 2)),
        ("BTC", -1, "withdrawal", [-100], (1000, 1)),
        ("ETH", -2, "withdrawal", [-20], (980, 2)),
        ("BTC", -1, "loss", [], (1000, 2)),
        ("BTC", 0.5, "return", [], (1000, 2)),
    ],
)
def test_a_difference_is_settled(asset, amount, kind, marks, capital):
    managed, difference = book_of(USDT=100, BTC=2, ETH=3), Difference(asset, D(amount))
    managed.granted, managed.valuer.last_prices["ETH"], before = (
        {"USDT": D(1000), "BTC": D(2)},
        10,
        managed.balances[asset],
    )
    with pytest.raises(SettingsError, match="deposit" if amount > 0 else "withdrawal or loss"):
        transfers.settle(managed, difference, "loss" if amount > 0 else "return", NOW)
    transfers.settle(managed, difference, kind, NOW)
    assert (managed.balances[asset] - before, [mark.amount for mark in managed.marks]) == (amount, marks)
    assert kind == "withdrawal" or managed.at_close(5)[asset] == before
    assert (capital_of(managed, "USDT"), capital_of(managed, "BTC")) == capital


def test_capital_changes_count_once():
    managed, wallet = ManagedAccount(), wallet_of(USDT=(1200, 500), BTC=2)
    with pytest.raises(SettingsError, match="Lower capital"):
        grant(ManagedAccount(), {"USDT": D(1201)}, wallet, NOW)
    with pytest.raises(SettingsError, match=r"Lower live\.holdings"):
        grant(ManagedAccount(), {"BTC": D("2.5")}, wallet_of(BTC=2.4), NOW)
    grant(managed, {"USDT": D(1000), "BTC": D(2)}, wallet, NOW)
    move_cash(managed, D(200), wallet, NOW)
    with pytest.raises(SettingsError, match="1,200 USDT free"):
        move_cash(managed, D("0.5"), wallet, NOW)
    move_cash(managed, D(-600), wallet_of(), NOW)
    assert managed.others == {"USDT": 600}
    for given_capital, cash in ((1000, 600), (600, 600), (700, 700), (700, 700), (699.5, 699.5)):
        grant(managed, {"USDT": D(given_capital)}, wallet, NOW)
        assert (managed.balances, capital_of(managed, "USDT")) == ({"USDT": cash, "BTC": 0}, cash)
    assert managed.others == {"USDT": 600.5, "BTC": 2}
    with pytest.raises(SettingsError, match=r"0\.5 USDT more than is at hand"):
        move_cash(managed, D(-700), None, NOW)
    assert [mark.amount for mark in managed.marks] == [1000, 200, -600, 100, -0.5]
    assert describe_capital(managed, "USDT") == "699.5 USDT"
    grant(managed, {"USDT": D("699.5"), "BTC": D(1)}, wallet, NOW)
    move_cash(managed, D("-699.5"), None, NOW)
    assert describe_capital(managed, "USDT") == "0 USDT and 1 BTC"


@pytest.mark.parametrize(
    ("side", "fee", "fee_asset", "after"),
    [
        ("buy", 0.5, "BTC", {"USDT": 800, "BTC": 4.5, "BNB": 1}),
        ("sell", 3, "USDT", {"USDT": 1197, "BTC": 1, "BNB": 1}),
        ("buy", 1, "BNB", {"USDT": 800, "BTC": 5, "BNB": 0}),
        ("buy", 2, "BNB", {"USDT": 793, "BTC": 5, "BNB": 1}),
        ("buy", 0, "", {"USDT": 800, "BTC": 5, "BNB": 1}),
    ],
)
def test_a_trade_is_booked(side, fee, fee_asset, after):
    managed = book_of(USDT=1000, BTC=3, BNB=1)
    fill = Fill(2, 100, 7, fee_amount=fee, fee_asset=fee_asset)
    managed.add_fill(OrderTrace("", "BTC", side, 2, "filled", [fill]), fill, "USDT", 5)
    assert managed.fills == 1
    assert (managed.balances, managed.others) == (after, {"USDT": 7} if after["USDT"] == 793 else {})


def test_closes_that_are_valued_late_leave_out_what_came_after_them():
    managed = opened(USDT=600, BTC=4)
    assert managed.transfer("USDT", D(1000), at(1, BTC=50)) == 1000  # the account is worth 800
    managed.add("BTC", D(-3), 4), managed.add("USDT", D(300), 4)
    managed.transfer("BTC", D(-1), at(3, BTC=200))  # it is worth 2,100
    assert (managed.at_close(3), managed.at_close(4)) == ({"USDT": 1600, "BTC": 4}, {"USDT": 1900, "BTC": 0})
    holdings, flow = managed.close(at(2, BTC=5))
    assert (holdings.equity, flow, managed.record.net_equity, managed.close_drawdown) == pytest.approx(
        (1620, 1000, 720, 0.28)
    )
    assert (managed.close(at(3, BTC=50))[1], managed.record.net_equity) == pytest.approx((0, 800))
    assert (managed.close(at(4, BTC=1))[1], managed.record.net_equity) == pytest.approx((-200, 800 * 2100 / 1800))
    assert (managed.record.profit, managed.changes, managed.marks) == (100, [], [])
    assert book_of(USDT=5, BTC=0.5, ETH=0).coins("USDT") == {"BTC": 0.5}


def test_the_first_close_only_says_where_the_curve_starts():
    managed = ManagedAccount()
    managed.transfer("USDT", D(200), at(7)), managed.transfer("BTC", D(10), at(7, BTC=80))
    assert managed.transfer("ETH", D(5), at(7, BTC=80)) == 0  # it has no price, so the close values it
    assert not managed.has_begun
    holdings, flow = managed.close(at(6, BTC=100, ETH=20))
    assert (holdings.equity, flow, managed.record.net_equity, managed.record.paid_in) == (1300, 0, 1300, 1100)
    managed.close(at(7, BTC=69, ETH=20))
    assert (managed.record.net_equity, managed.record.profit, managed.close_drawdown) == pytest.approx(
        (1170, -110, 0.1)
    )
    managed.transfer("XRP", D(5), at(7))
    assert (managed.close(at(8, BTC=69, ETH=20, XRP=2))[1], managed.record.net_equity) == pytest.approx((10, 1170))


@pytest.mark.parametrize(("left", "counts"), [("0.049", False), ("0.05", True)])
@pytest.mark.parametrize("resumes", [False, True])
def test_dust_has_no_drawdown(left, counts, resumes):
    managed = opened(USDT=1000, BTC=left)
    managed.transfer("USDT", D(-1000), at(1))
    if resumes:
        managed.reset_peak(at(1))
    managed.close(at(2, BTC=100))
    managed.close(at(3, BTC=10))
    assert managed.close_drawdown == pytest.approx(0.9 * counts)
    managed.transfer("USDT", D(1000), at(3, BTC=1))
    assert managed.advance(at(3, BTC=1)).drawdown == pytest.approx(0.9 * counts)
    assert managed.record.profit == pytest.approx(-99 * float(left))


def test_coins_and_frozen_ones_are_no_dust():
    for prices in ({"BTC": 100}, {}):
        managed = opened(USDT=1, BTC=1)
        managed.close(at(2, **prices))
        managed.close(at(3, BTC=49.5))
        assert managed.close_drawdown == 0.5


def test_the_drawdown_between_closes_counts_coins_left_behind_at_their_value_until_they_are_written_off():
    def drawdown(written_off, **prices):
        managed = opened(USDT=100, BTC=9)
        managed.valuer.stranded_quantity, managed.valuer.stranded_value = {"BTC": 2}, {"BTC": 200}
        managed.valuer.written_off = written_off
        managed.transfer("NEW", D(3), at(1))
        return managed.advance(at(1, NEW=7, **prices)).drawdown

    assert [drawdown([], BTC=50), drawdown([]), drawdown(["BTC"]), drawdown(["BTC"], BTC=100)] == pytest.approx(
        [0.35, 0, 0.9, 0.2]
    )


def test_a_new_peak_takes_its_place_among_closes_that_are_valued_late():
    managed = opened(BTC=10)
    managed.reset_peak(at(2, BTC=40))
    managed.close(at(2, BTC=50))
    assert (managed.record.drawdown, managed.close_drawdown) == (0.5, 0)
    managed.close(at(3, BTC=30))
    assert managed.close_drawdown == pytest.approx(0.25)
    managed.transfer("USDT", D(700), at(6))
    managed.reset_peak(at(3))  # by a command that does not know the day
    managed.transfer("USDT", D(1), at(4))
    assert managed.marks == [Mark(5, 1000, 1), Mark(7, 300, 700), Mark(7, 1000, resets_from=0)]


@pytest.mark.parametrize(("limit", "drawdown"), [(0.5, 0), (0.51, 0.5)])
def test_a_peak_can_be_reset_only_past_a_drawdown(limit, drawdown):
    managed = opened(BTC=10)
    managed.reset_peak(at(1, BTC=50), limit)
    assert managed.advance(at(1, BTC=50)).drawdown == drawdown


def test_a_first_close_after_the_opening_counts_its_move_once():
    managed = ManagedAccount()
    managed.transfer("BTC", D(10), at(5, BTC=100))
    for day in (6, 7):
        managed.close(at(day, BTC=80))
        assert (managed.record.net_equity, managed.record.profit, managed.close_drawdown) == pytest.approx(
            (800, -200, 0.2)
        )


def test_a_coin_that_came_without_a_price_is_no_gain_at_the_next_transfer_and_one_that_was_bought_no_loss():
    managed = opened(USDT=1000)
    managed.transfer("NEW", D(10), at(1))
    managed.transfer("USDT", D(500), at(1, NEW=50))
    fill = Fill(7, 100, 0)
    managed.add_fill(OrderTrace("", "ETH", "buy", 7, "filled", [fill]), fill, "USDT", 2)
    assert (managed.close(at(2, NEW=50))[1], managed.record.net_equity) == (1000, 1000)


def test_without_a_close_no_price_is_far_from_it():
    assert guards.price_objection(Quote(99, 100, 0), "buy", None, Guards()) is None
