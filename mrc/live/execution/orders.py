"""One order at a time: sized, journalled, sent, and unknown until the exchange says what became of it."""

import datetime
import time
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal

from msgspec.structs import replace

from mrc.errors import RunError
from mrc.live.exchange.interface import Exchange, PairRules, Quote, Sender
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from mrc.live.state.managed import ZERO, exact
from mrc.live.state.records import Balance, OrderRow, Purpose, Sent, Wallet
from mrc.live.wait import Waiter
from mrc.portfolio.orders import Order, Trade
from mrc.runs.records import Fill, OrderTrace, Side
from mrc.settings.tree import Costs

_RECHECK_LOST_MS = 3 * 86_400_000


@dataclass(frozen=True, slots=True)
class SizedOrder:
    """`takes` is the most that it can spend: coins for a sale, and cash with its fee for a buy."""

    quantity: float
    takes: float
    limit: float | None = None


def size_order(
    side: Side, wanted: float, available: float, quote: Quote, rules: PairRules, costs: Costs
) -> SizedOrder | None:
    """None if too little is wanted or `available`. A buy may pay `costs.slippage` over the middle, and no more."""
    unit, limit = 1.0, None
    if side == "buy":
        price = quote.middle * (1 + costs.slippage)
        if rules.takes_limit:
            tick = exact(rules.lot.tick)
            price = limit = max(quote.ask, float((exact(price) / tick).to_integral_value(ROUND_FLOOR) * tick))
        unit = max(price, quote.ask) * (1 + costs.fee)
    quantity = rules.lot.floor(min(wanted, available / unit, rules.max_quantity or wanted))
    return SizedOrder(quantity, quantity * unit, limit) if rules.lot.accepts(quantity, quote.bid) else None


class OrderTracker:
    def __init__(self, exchange: Exchange, journal: Journal, waiter: Waiter, quote: str, patience: float) -> None:
        self._exchange, self._account, self._journal, self._waiter = exchange, exchange.account, journal, waiter
        self._quote, self._patience = quote, patience
        self.last_booked = -float("inf")

    def unknown(self) -> list[Sent]:
        return [
            self._journal.sent(row.order.id) or self._older(row) for row in self._journal.order_rows(only_open=True)
        ]

    def reserved(self) -> dict[str, Decimal]:
        """What the orders of unknown fate may have taken, by asset."""
        amounts: dict[str, Decimal] = {}
        for sent in self.unknown():
            source = sent.order.asset if sent.order.side == "sell" else self._quote
            amounts[source] = amounts.get(source, ZERO) + sent.reserved
        return amounts

    def recover(self) -> None:
        """Ask again about every order whose fate is unknown, and about those lately given up as lost."""
        if self._account.is_simulated:  # such an order died with its process
            for sent in self.unknown():
                self._journal.forget_order(sent.order.id)
            return
        for sent in self._lost():
            if self._account.look_up(sent) is not None:
                with self._journal.transaction():
                    self._journal.forget_order(sent.order.id)
                    self._journal.open_order(sent)
                    self._journal.put(keys.LOST, [each for each in self._lost() if each != sent])
        for sent in self.unknown():
            if (order := self._find_out(sent)) is not None:
                self._book(order, sent)

    def followed(self) -> set[str]:
        """The orders that `recover` still asks about."""
        return {sent.order.id for sent in (*self.unknown(), *self._lost())}

    def new_id(self, day: int, purpose: Purpose) -> str:
        return self._account.new_order_id(self._journal.identity.tag, day, self._journal.count_orders(day) + 1, purpose)

    def place(
        self,
        sender: Sender,
        name: str,
        day: int,
        asset: str,
        side: Side,
        sized: SizedOrder,
        quote: Quote,
        wallet: Wallet | None,
    ) -> Order:
        """An order that comes back `open` is of unknown fate."""
        quantity, time_ms = float(f"{sized.quantity:.15g}"), self._account.now_ms()
        sent = Sent(
            OrderTrace(name, asset, side, quantity, "open", []),
            day,
            time_ms,
            exchange_id=sender.id_prefix + name,
            reserved=exact(sized.takes),
            value=exact(quantity * quote.bid),
            before=None if wallet is None else self._footprint(wallet, asset),
            closed_day=self._exchange.last_closed_day(),
        )
        self._journal.open_order(sent)
        order = Order(asset, side, quantity, name, limit=sized.limit)
        sender.send(order, quote)
        if sender.is_simulated:
            if order.status == "open":
                raise RunError(f"The sandbox did not answer the order for {asset}.")
            order.trades = [replace(trade, time_ns=time_ms * 10**6) for trade in order.trades]
        elif order.status == "open":
            order = self._find_out(sent, order.reason) or Order(asset, side, quantity, name)
        if order.status != "open":
            self._book(order, sent)
        return order

    def _find_out(self, sent: Sent, refusal: str = "") -> Order | None:
        """None if it is still unknown. An exchange's records lag, so that they lack an order proves nothing by itself.

        It is lost only when it is too old to arrive, the records still lack it, and the wallet shows no trace of it.
        """
        ours, given_up = sent.order, self._given_up_at(sent)
        while True:
            asked_at = self._account.now_ms()
            order = self._account.look_up(sent)
            if order is not None and order.status != "open":
                return order
            if asked_at > given_up:
                break
            self._waiter.sleep(self._patience / 5)
        is_old = asked_at > sent.time_ms + self._account.records_lag_ms
        if order is None and (is_old or self._left_no_trace(sent)):
            reason = refusal or "The exchange has no record of it."
            return Order(ours.asset, ours.side, ours.quantity, ours.id, [], "lost", reason)
        return None

    def _given_up_at(self, sent: Sent) -> float:
        return sent.time_ms + self._account.order_lifetime_ms + 2000 * self._patience

    def _left_no_trace(self, sent: Sent) -> bool:
        if sent.before is None:
            return False
        coins, cash = self._footprint(self._account.wallet() or {}, sent.order.asset)
        paid = (sent.before[1] - cash) * (1 if sent.order.side == "buy" else -1)
        return coins == sent.before[0] and paid < sent.value / 2

    def _footprint(self, wallet: Wallet, asset: str) -> tuple[Decimal, Decimal]:
        balances = (wallet.get(each, Balance()) for each in (asset, self._quote))
        coins, cash = (balance.total + balance.earning for balance in balances)
        return coins, cash - self._journal.managed.balances.get(self._quote, ZERO)

    def _lost(self) -> list[Sent]:
        since = time.time() * 1000 - _RECHECK_LOST_MS
        return [sent for sent in self._journal.get(keys.LOST) or () if sent.time_ms > since]

    def _older(self, row: OrderRow) -> Sent:
        """An older journal does not say what an order may cost, so a buy reserves all the cash."""
        order = row.order
        reserved = exact(order.quantity if order.side == "sell" else self._journal.managed.held(self._quote))
        prefix = (self._account.adapter or self._account).id_prefix
        return Sent(order, row.day, row.sent_ms, prefix + order.id, reserved)

    def trace(self, order: Order) -> OrderTrace:
        fills = [self._fill(order, trade) for trade in order.trades]
        return OrderTrace(order.id, order.asset, order.side, order.quantity, order.status, fills, order.reason[:300])

    def _book(self, order: Order, sent: Sent) -> None:
        trace = self.trace(order)
        with self._journal.editing_account() as managed:
            for fill in trace.fills:
                managed.add_fill(trace, fill, self._quote, max(sent.day, sent.closed_day) + 1)
            self._journal.end_order(trace)
            if (plan := self._journal.plan) and trace not in self._journal.orders(plan.day)[plan.first_order :]:
                self._journal.resize_plan()  # it was sized without knowing this order's fate
            if order.status == "lost":
                self._journal.put(keys.LOST, [*self._lost(), sent])
        if trace.fills:
            self.last_booked = time.monotonic()

    def _fill(self, order: Order, trade: Trade) -> Fill:
        value = trade.fee_value(order.asset, self._quote, self._price, self._exchange.costs.fee)
        moment = datetime.datetime.fromtimestamp(trade.time_ns // 10**6 / 1000, datetime.UTC)
        return Fill(trade.quantity, trade.price, value, moment, trade.id, trade.fee, trade.fee_asset)

    def _price(self, asset: str) -> float | None:
        with suppress(RunError):  # a fill is booked whether or not its fee can be priced now
            if quote := self._exchange.quote(asset):
                return quote.last
        return self._journal.managed.valuer.last_prices.get(asset)
