"""The part of an account that is ours to manage."""

import math
from collections.abc import Collection, Mapping
from decimal import Decimal

from msgspec import Struct, field

from mrc.portfolio.valuation import Holdings, Valuer
from mrc.runs.records import Fill, OrderTrace
from mrc.runs.track_record import TrackRecord

ZERO = Decimal()


def exact(number: float) -> Decimal:
    """The decimal that a float was read from."""
    return Decimal(repr(number))


def shown(amount: Decimal | float) -> str:
    return f"{Decimal(f'{amount:.8f}').normalize():,f}"


class Moment(Struct, frozen=True):
    """A time after the close of `day`. A coin without one of these prices counts at its last close."""

    day: int
    quote: str
    prices: Mapping[str, float] = field(default_factory=dict)
    least_order: float = 0.0  # a balance that is worth less is dust


class Change(Struct, frozen=True):
    """`day` is the first whose close includes it. A `flow` is a transfer that had no price, so that close values it."""

    day: int
    asset: str
    amount: Decimal
    flow: bool


class Mark(Struct, frozen=True):
    """The account's `value` between two closes: just before a transfer of `amount`, or where a new peak is to be."""

    day: int  # the next to close
    value: float
    amount: float = 0.0
    leaves_dust: bool = False
    resets_from: float | None = None  # the least drawdown at which it is a new peak


class ManagedAccount(Struct):
    """`balances` are as of now, and the `record` as of the last close that was valued.

    A close can be valued late, so the `changes` and `marks` since then wait for their day.
    """

    balances: dict[str, Decimal] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    granted: dict[str, Decimal] = field(default_factory=dict)  # capital and live.holdings, as last given
    moved: dict[str, Decimal] = field(default_factory=dict)  # what commands have since added to those
    others: dict[str, Decimal] = field(default_factory=dict)  # what the wallet is known to hold besides
    valuer: Valuer = field(default_factory=Valuer)
    record: TrackRecord = field(default_factory=TrackRecord)
    fills: int = 0  # how many it has booked

    @property
    def has_begun(self) -> bool:
        return self.record.net_equity > 0

    @property
    def close_drawdown(self) -> float:
        """At the last close; none if the user has resumed since."""
        return 0.0 if any(mark.resets_from is not None for mark in self.marks) else self.record.drawdown

    def held(self, asset: str) -> float:
        return float(self.balances.get(asset, 0))

    def coins(self, quote: str) -> dict[str, float]:
        return {asset: float(amount) for asset, amount in self.balances.items() if asset != quote and amount > 0}

    def add(self, asset: str, amount: Decimal, day: int, *, flow: bool = False) -> None:
        self.balances[asset] = self.balances.get(asset, ZERO) + amount
        self.changes.append(Change(day, asset, amount, flow))

    def add_fill(self, order: OrderTrace, fill: Fill, quote: str, day: int) -> None:
        """A fee taken from coins that are not ours, such as BNB, is made good with cash, which then is not ours."""
        quantity, price, fee = map(exact, (fill.quantity, fill.price, fill.fee_amount or 0.0))
        bought = quantity if order.side == "buy" else -quantity
        self.add(order.asset, bought, day)
        self.add(quote, -round(bought * price, 8), day)
        if fee > self.balances.get(fill.fee_asset, ZERO):
            refund = round(exact(fill.fee), 8)
            self.add(quote, -refund, day)
            self.others[quote] = self.others.get(quote, ZERO) + refund
        elif fee:
            self.add(fill.fee_asset, -fee, day)
        self.valuer.last_prices.setdefault(order.asset, fill.price)  # or it would count as 0 until it has a close
        self.fills += 1

    def transfer(self, asset: str, amount: Decimal, at: Moment) -> float:
        """A deposit, or below 0 a withdrawal. Returns its value."""
        before, price = sum(self._values(at)), self._prices(at).get(asset)
        # Whichever close is valued first opens the account, with all that it was given.
        self.add(asset, amount, at.day + 1 if self.has_begun else 0, flow=price is None)
        if price is None:
            return 0.0
        self._mark(Mark(at.day + 1, before, float(amount) * price, max(self._values(at)) < at.least_order))
        return float(amount) * price

    def reset_peak(self, at: Moment, from_drawdown: float = 0.0) -> None:
        values, day = self._values(at), max([at.day + 1, *(mark.day for mark in self.marks)])
        self._mark(Mark(day, sum(values), 0.0, max(values) < at.least_order, from_drawdown))

    def at_close(self, day: int) -> dict[str, float]:
        balances = dict(self.balances)
        for change in self.changes:
            if change.day > day:
                balances[change.asset] -= change.amount
        return {asset: float(amount) for asset, amount in balances.items()}

    def value(self, amounts: Mapping[str, Decimal], quote: str) -> float:
        """At the last close."""
        prices = {**self.valuer.last_prices, quote: 1.0}
        return sum(float(amount) * prices.get(asset, 0.0) for asset, amount in amounts.items())

    def close(
        self, at: Moment, reused: Collection[str] = (), write_off_days: int | None = None
    ) -> tuple[Holdings, float]:
        """Value the close of `at.day`. Returns what was held then, and the value of the transfers since the last."""
        coins, record, is_first = self.at_close(at.day), self.record, not self.has_begun
        holdings = self.valuer.value(coins.pop(at.quote, 0.0), coins, at.prices, reused, write_off_days)
        # The first close can be from before the account was opened, and then only says where the curve starts.
        is_early = is_first and any(mark.day > at.day for mark in self.marks)
        paid_in = record.paid_in
        self._pass_marks(math.inf if is_first else at.day)
        flows = self._pass_changes(at.day, at)
        if is_early:
            record.transfer(flows, record.value)
            record.net_equity = holdings.equity
        else:
            values = [holdings.cash, *holdings.frozen.values()]
            values += [quantity * at.prices[asset] for asset, quantity in holdings.quantities.items()]
            transfers = holdings.equity if is_first and not record.value else flows
            record.close(holdings.equity, transfers, only_dust=max(values) < at.least_order)
        if is_first and record.net_equity <= at.least_order:  # emptied already, and later returns need a curve
            record.net_equity = max(record.net_equity, float(self.granted.get(at.quote, 0)))
        return holdings, 0.0 if is_first else record.paid_in - paid_in

    def advance(self, at: Moment) -> TrackRecord:
        """The record between two closes. It uses up what waits for the next, so this is for a copy."""
        value = sum(self._values(at))
        self._pass_marks(math.inf)
        self.record.transfer(self._pass_changes(math.inf, at), value)
        return self.record

    def _pass_marks(self, day: float) -> None:
        """Take those up to that day into the record."""
        for mark in self.marks:
            if mark.day <= day:
                self.record.transfer(mark.amount, mark.value, leaves_dust=mark.leaves_dust)
                if mark.resets_from is not None and self.record.drawdown >= mark.resets_from:
                    self.record.reset_peak()
        self.marks = [mark for mark in self.marks if mark.day > day]

    def _pass_changes(self, day: float, at: Moment) -> float:
        """Forget those up to that day. Returns the value of their flows."""
        prices, flows = self._prices(at), [each for each in self.changes if each.flow and each.day <= day]
        self.changes = [change for change in self.changes if change.day > day]
        return sum(float(each.amount) * prices.get(each.asset, 0.0) for each in flows)

    def _mark(self, mark: Mark) -> None:
        self.marks = sorted([*self.marks, mark], key=lambda each: each.day)

    def _prices(self, at: Moment) -> dict[str, float]:
        return {**self.valuer.last_prices, **dict.fromkeys(self.valuer.written_off, 0.0), **at.prices, at.quote: 1.0}

    def _values(self, at: Moment) -> list[float]:
        """Of each balance, before its flows. Coins that their symbol has left behind keep the value that they had."""
        prices, stranded, lost = self._prices(at), self.valuer.stranded_quantity, self.valuer.written_off
        quantities = {asset: self.held(asset) - stranded.get(asset, 0.0) for asset in self.balances}
        for change in self.changes:
            if change.flow:
                quantities[change.asset] -= float(change.amount)
        own = (quantity * prices.get(asset, 0.0) for asset, quantity in quantities.items())
        return [0.0, *own, *(value for asset, value in self.valuer.stranded_value.items() if asset not in lost)]
