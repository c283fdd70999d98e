"""The guards, order sizing and reconciliation, figure by figure. `make mutants` holds them to these tests."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.errors import SettingsError
from mrc.live import guards, reconciliation
from mrc.live.binance.account import Balance
from mrc.live.book import Book
from mrc.live.capital import capital_of, grant, move_cash
from mrc.live.fitting import Fitted, PairRules, fit_order
from mrc.live.guards import Quote
from mrc.live.ordering import book_trade
from mrc.live.reconciliation import Difference
from mrc.settings.live import Guards
from mrc.settings.tree import Costs
from mrc.trading.accounting.valuation import Holdings, Valuer
from mrc.trading.execution.executor import Order, Trade
from mrc.trading.execution.sizing import Lot, Rebalance, plan_rebalance, with_price_allowance

D = Decimal
FREE = Costs(0, 0)


def book_of(**balances):
    return Book({asset: D(str(amount)) for asset, amount in balances.items()}, valuer=Valuer({"BTC": 100.0}))


def wallet_of(**amounts):
    pairs = {asset: amount if isinstance(amount, tuple) else (amount, 0) for asset, amount in amounts.items()}
    return {asset: Balance(asset, D(str(free)), D(str(locked))) for asset, (free, locked) in pairs.items()}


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
    ("side", "wanted", "available", "rules", "fitted"),
    [
        ("sell", 7.9, 100, PairRules(Lot(0.5)), Fitted(7.5, 7.5)),
        ("sell", 9, 3.2, PairRules(Lot(1)), Fitted(3, 3)),
        ("sell", 9, 100, PairRules(Lot(1), max_quantity=4), Fitted(4, 4)),
        ("sell", 1, 100, PairRules(Lot(1, min_value=100)), None),
        ("buy", 2, 1000, PairRules(Lot(1)), Fitted(2, 2 * 125 * 1.1)),
        ("buy", 9, 550.1, PairRules(Lot(1)), Fitted(4, 4 * 125 * 1.1)),
        ("buy", 9, 549.9, PairRules(Lot(1)), Fitted(3, 3 * 125 * 1.1)),
        ("buy", 2, 1000, PairRules(Lot(1, tick=3), takes_limit=True), Fitted(2, 2 * 123 * 1.1, 123)),
        ("buy", 2, 1000, PairRules(Lot(1, tick=100), takes_limit=True), Fitted(2, 2 * 101 * 1.1, 101)),
    ],
)
def test_an_order_is_fitted(side, wanted, available, rules, fitted):
    found = fit_order(side, wanted, available, Quote(99, 101, 100), rules, Costs(1000, 2500))
    assert found == (fitted and Fitted(fitted.quantity, pytest.approx(fitted.takes), fitted.limit))


@given(st.floats(1e-6, 1e5), st.floats(0, 0.02), st.floats(0, 1e6), st.floats(0, 1e9), st.booleans())
def test_a_buy_never_takes_more_than_is_available(bid, spread, cash, wanted, takes_limit):
    quote, costs = Quote(bid, bid * (1 + spread), bid), with_price_allowance(Costs())
    if fitted := fit_order("buy", wanted, cash, quote, PairRules(Lot(0.001, tick=1e-8), 0, takes_limit), costs):
        assert fitted.quantity * (fitted.limit or quote.ask) * 1.001 <= fitted.takes * (1 + 1e-12) <= cash * (1 + 1e-11)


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
    book = book_of(USDT=100, BTC=2, ETH=3, XRP=1)
    wallet = wallet_of(USDT=60, BTC=(1, 1), ETH=2.5, LDETH=0.5, XRP=4)
    lacking = reconciliation.shortfalls(book, wallet, {"USDT": D(30)})
    assert lacking == [Difference("USDT", D(-10)), Difference("ETH", D("-0.5"), D("0.5"))]
    assert "lacks 10 USDT; the wallet lacks 0.5 ETH (0.5 is in Binance Earn" in str(reconciliation.differs(lacking))
    assert "Redeem" not in str(reconciliation.differs(lacking[:1])) and "Redeem" in str(reconciliation.differs(lacking))
    reconciliation.note_other_funds(book, wallet)
    assert (book.others, reconciliation.gains(book, wallet)) == ({"USDT": 0, "BTC": 0, "ETH": 0, "XRP": 3}, [])
    for held, gained in ((4.5, [Difference("XRP", D("0.5"))]), (2, []), (3, [Difference("XRP", D(1))])):
        reconciliation.note_other_funds(book, wallet := wallet_of(XRP=held))
        assert reconciliation.gains(book, wallet) == gained
    assert str(Difference("XRP", D("0.5"))) == "the wallet has gained 0.5 XRP"


@pytest.mark.parametrize(
    ("asset", "amount", "dust"), [("BTC", "-0.009", True), ("BTC", "-0.01", False), ("NEW", "-1e-8", False)]
)
def test_dust_goes_by_value(asset, amount, dust):
    assert reconciliation.is_dust(book_of(), Difference(asset, D(amount)), "USDT", 1) == dust


@pytest.mark.parametrize(
    ("asset", "amount", "kind", "flows", "capital"),
    [
        ("USDT", -40, "withdrawal", {"USDT": -40}, (960, 2)),
        ("BTC", -1, "withdrawal", {"BTC": -1}, (1000, 1)),
        ("ETH", -2, "withdrawal", {"ETH": -2}, (980, 2)),
        ("BTC", -1, "loss", {}, (1000, 2)),
        ("BTC", 0.5, "return", {}, (1000, 2)),
    ],
)
def test_a_difference_is_settled(asset, amount, kind, flows, capital):
    book, difference = book_of(USDT=100, BTC=2, ETH=3), Difference(asset, D(amount))
    book.granted, book.valuer.last_prices["ETH"], before = {"USDT": D(1000), "BTC": D(2)}, 10, book.balances[asset]
    with pytest.raises(SettingsError, match="deposit" if amount > 0 else "withdrawal or loss"):
        reconciliation.settle(book, difference, "loss" if amount > 0 else "return", 5, "USDT")
    reconciliation.settle(book, difference, kind, 5, "USDT")
    assert (book.balances[asset] - before, book.open_flows()) == (amount, flows)
    assert (capital_of(book, "USDT"), capital_of(book, "BTC")) == capital


def test_capital_changes_count_once():
    book, wallet = Book(), wallet_of(USDT=(1200, 500), BTC=2)
    with pytest.raises(SettingsError, match="Lower capital"):
        grant(Book(), {"USDT": D(1201)}, wallet, 1, "USDT")
    with pytest.raises(SettingsError, match=r"Lower live\.holdings"):
        grant(Book(), {"BTC": D("2.5")}, wallet_of(BTC=2.4), 1, "USDT")
    grant(book, {"USDT": D(1000), "BTC": D(2)}, wallet, 1, "USDT")
    move_cash(book, D(200), wallet, 1, "USDT")
    with pytest.raises(SettingsError, match="1,200 USDT free"):
        move_cash(book, D("0.5"), wallet, 1, "USDT")
    move_cash(book, D(-600), wallet_of(), 1, "USDT")
    assert book.others == {"USDT": 600}
    for given_capital, cash in ((1000, 600), (600, 600), (700, 700), (700, 700), (699.5, 699.5)):
        grant(book, {"USDT": D(given_capital)}, wallet, 1, "USDT")
        assert (book.balances, capital_of(book, "USDT")) == ({"USDT": cash, "BTC": 0}, cash)
    assert book.others == {"USDT": 600.5, "BTC": 2}
    with pytest.raises(SettingsError, match=r"0\.5 USDT more than is at hand"):
        move_cash(book, D(-700), None, 1, "USDT")
    assert book.open_flows() == {"USDT": 699.5, "BTC": 0}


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
    book = book_of(USDT=1000, BTC=3, BNB=1)
    book_trade(book, Order("BTC", side, 2), Trade("1", 2, 100, fee, fee_asset), 7, "USDT", 5)
    assert (book.balances, book.others) == (after, {"USDT": 7} if after["USDT"] == 793 else {})


def test_closes_leave_out_what_came_later_and_flows_move_no_drawdown():
    book = book_of(USDT=600, BTC=4)
    assert book.close(1, 1000, "USDT") == 0
    book.flows = {"USDT": D(40)}
    book.add("USDT", D(60), 2, flow=True)
    book.add("BTC", D(-3), 4), book.add("USDT", D(300), 4), book.add("USDT", D(-500), 2, flow=True)
    assert (book.at_close(3), book.at_close(4)) == ({"USDT": 660, "BTC": 4}, {"USDT": 460, "BTC": 1})
    assert (book.close(2, 900, "USDT"), book.fraction_of_peak) == (100, 0.8)
    assert (book.close(4, 40, "USDT"), book.fraction_of_peak) == (-500, pytest.approx(0.48))
    assert (book.close(5, 400, "USDT"), book.fraction_of_peak, book.changes) == (0, 1, [])
    assert book_of(USDT=5, BTC=0.5, ETH=0).coins("USDT") == {"BTC": 0.5}


def test_the_drawdown_between_closes():
    book = book_of(USDT=200, BTC=9)
    assert book.watch("USDT", {"BTC": 1}) == 0
    book.valuer.stranded_quantity, book.valuer.stranded_value = {"BTC": 2}, {"BTC": 100}
    book.equity, book.fraction_of_peak = 1000, 0.9
    book.add("USDT", D(300), 2, flow=True)
    assert book.watch("USDT", {"BTC": 50}) == pytest.approx(1 - 0.9 * 0.65)
    book.forget_peak()
    assert book.watch("USDT", {"BTC": 50}) == pytest.approx(0)
    book.close(2, 950, "USDT")
    book.forget_peak()
    assert book.fraction_of_peak == 1
    book.growth = 0
    book.forget_peak()
    assert book.fraction_of_peak == 1


def test_a_trade_is_no_flow_and_without_a_close_no_price_is_far_from_it():
    book = book_of(USDT=1)
    book.add("USDT", D(5), 3)
    assert book.open_flows() == {}
    assert guards.price_objection(Quote(99, 100, 0), "buy", None, Guards()) is None
