"""The part of an account that is ours to manage."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec import Struct, field

from mrc.trading.accounting.valuation import Valuer

ZERO = Decimal()


def exact(number: float) -> Decimal:
    """The decimal that a float was read from."""
    return Decimal(repr(number))


def shown(amount: Decimal | float) -> str:
    return f"{Decimal(f'{amount:.8f}').normalize():,f}"


class Change(Struct, frozen=True):
    """`day` is the first whose close includes it. A `flow` is a deposit or a withdrawal, and so no return."""

    day: int
    asset: str
    amount: Decimal
    flow: bool


class Book(Struct):
    """`balances` are as of now. A close that is valued late leaves out the `changes` that came after it."""

    balances: dict[str, Decimal] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    flows: dict[str, Decimal] = field(default_factory=dict)  # undated, as older journals have them
    granted: dict[str, Decimal] = field(default_factory=dict)  # capital and live.holdings, as last given
    moved: dict[str, Decimal] = field(default_factory=dict)  # what commands have since added to those
    others: dict[str, Decimal] = field(default_factory=dict)  # what the wallet is known to hold beyond the book
    valuer: Valuer = field(default_factory=Valuer)
    equity: float = 0.0  # at the last close
    fraction_of_peak: float = 1.0
    growth: float = 1.0  # since the last close, when it was last watched

    def held(self, asset: str) -> float:
        return float(self.balances.get(asset, 0))

    def coins(self, quote: str) -> dict[str, float]:
        return {asset: float(amount) for asset, amount in self.balances.items() if asset != quote and amount > 0}

    def add(self, asset: str, amount: Decimal, day: int, *, flow: bool = False) -> None:
        if flow:  # cash that a sale raised cannot have left before that sale
            day = max([day, *(change.day for change in self.changes)])
        self.balances[asset] = self.balances.get(asset, ZERO) + amount
        self.changes.append(Change(day, asset, amount, flow))

    def at_close(self, day: int) -> dict[str, float]:
        balances = dict(self.balances)
        for change in self.changes:
            if change.day > day:
                balances[change.asset] -= change.amount
        return {asset: float(amount) for asset, amount in balances.items()}

    def value(self, amounts: Mapping[str, Decimal], quote: str, prices: Mapping[str, float]) -> float:
        """A coin without one of these prices counts at its last close."""
        prices = {**self.valuer.last_prices, **prices, quote: 1.0}
        return sum(float(amount) * prices.get(asset, 0.0) for asset, amount in amounts.items())

    def open_flows(self, day: float = float("inf")) -> dict[str, Decimal]:
        """Deposits less withdrawals since the last close that was valued, up to that day's."""
        flows = dict(self.flows)
        for change in self.changes:
            if change.flow and change.day <= day:
                flows[change.asset] = flows.get(change.asset, ZERO) + change.amount
        return flows

    def close(self, day: int, equity: float, quote: str) -> float:
        """Move the drawdown by the day's return, in which flows have no part. Returns their value."""
        flow = 0.0
        if self.equity:
            flow = self.value(self.open_flows(day), quote, {})
            self.fraction_of_peak = min(1.0, self.fraction_of_peak * (equity - flow) / self.equity)
        self.equity, self.flows, self.growth = equity, {}, 1.0
        self.changes = [change for change in self.changes if change.day > day]
        return flow

    def equity_at(self, quote: str, prices: Mapping[str, float]) -> float:
        stranded, lost = self.valuer.stranded_quantity, self.valuer.written_off
        own = {asset: amount - exact(stranded.get(asset, 0.0)) for asset, amount in self.balances.items()}
        frozen = sum(value for asset, value in self.valuer.stranded_value.items() if asset not in lost)
        return self.value(own, quote, {**dict.fromkeys(lost, 0.0), **prices}) + frozen

    def watch(self, quote: str, prices: Mapping[str, float]) -> float:
        """The drawdown at prices between two closes."""
        if self.equity:
            self.growth = (self.equity_at(quote, prices) - self.value(self.open_flows(), quote, prices)) / self.equity
        return 1 - self.fraction_of_peak * self.growth

    def forget_peak(self) -> None:
        self.fraction_of_peak = 1 / self.growth if self.growth > 0 else 1.0
