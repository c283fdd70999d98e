"""Who turns a decision into orders, and what they need of the Strategy that carries them."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Protocol

from msgspec import Struct, field

from mrc.portfolio.sizing import Lot
from mrc.portfolio.valuation import Holdings
from mrc.runs.records import Decision, ExecutionTrace, OrderTrace, Side

# Called once a day's orders have ended; with None for a day from before the account began.
type Finish = Callable[[ExecutionTrace | None], None]


class Timing(Enum):
    """How a day's bars arrived, which decides whether it can still be traded."""

    AT_CLOSE = auto()
    FROM_HISTORY = auto()  # requested some time after the close
    OVERTAKEN = auto()  # a later day has closed too


class Trade(Struct, frozen=True):
    """A fill as the venue reports it, with the fee in whatever it was taken from."""

    id: str
    quantity: float
    price: float
    fee: float
    fee_asset: str
    time_ns: int = 0

    def fee_value(self, asset: str, quote: str, price: Callable[[str], float | None], usual_rate: float) -> float:
        """In the quote currency. A fee in a coin that has no price is taken to be the usual one."""
        if self.fee_asset == quote:
            return self.fee
        unit = self.price if self.fee_asset == asset else price(self.fee_asset or asset)
        return self.fee * unit if unit else self.quantity * self.price * usual_rate


class Order(Struct):
    """A market order, or with a `limit` one that fills at once as far as it can at that price.

    The Strategy fills in the rest, and gives it an `id` if it has none.
    """

    asset: str
    side: Side
    quantity: float
    id: str = ""
    trades: list[Trade] = field(default_factory=list)
    status: str = "open"
    reason: str = ""
    limit: float | None = None

    @property
    def filled(self) -> float:
        return sum(trade.quantity for trade in self.trades)


class Broker(Protocol):
    @property
    def lots(self) -> Mapping[str, Lot]: ...

    def balances(self) -> tuple[float, dict[str, float]]:
        """Cash, and the quantity of each of the universe's coins."""

    def free_cash(self) -> float: ...

    def refresh_balances(self) -> None: ...

    def send(self, orders: list[Order], ended: Callable[[], None]) -> None:
        """Calls `ended` once all of them have."""

    def now_ns(self) -> int: ...

    def price_since(self, asset: str, time_ns: int) -> float | None:
        """The newest quote, trade or bar's price, if it is from that time or later."""

    def watch_quotes(self) -> None: ...

    def wait(self, ready: Callable[[], object], then: Callable[[], None], seconds: float = ...) -> None: ...


class Executor(Protocol):
    def rebalance(self, broker: Broker, decision: Decision, timing: Timing, finish: Finish) -> None: ...


def trace_execution(holdings: Holdings, orders: list[OrderTrace], skipped: dict[str, str]) -> ExecutionTrace:
    return ExecutionTrace(holdings.equity, holdings.cash, holdings.quantities, holdings.frozen, orders, skipped)
