"""What the journal stores besides decisions and balances. Fields may be added, but not changed."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct, field

from mrc.runs.records import OrderTrace
from mrc.settings.live import Venue
from mrc.settings.market import DEFAULT_MARKET
from mrc.text import count

USUAL_MINIMUM = 5.0  # of an order's value

type Settlement = Literal["withdrawal", "loss", "return"]
type Purpose = Literal["rebalance", "flatten", "withdrawal"]


class Balance(Struct, frozen=True):
    """One asset at the exchange. What is `earning` interest must be redeemed first, and is no part of the total."""

    free: Decimal = Decimal()
    locked: Decimal = Decimal()
    earning: Decimal = Decimal()
    earning_in: str = ""  # where the user finds it

    @property
    def total(self) -> Decimal:
        return self.free + self.locked


type Wallet = Mapping[str, Balance]


class Identity(Struct, frozen=True):
    """What a state folder is for. Only its universe can change. `tag` sets its order ids apart from another's."""

    venue: Venue
    universe: tuple[str, ...]
    agents: tuple[str, ...]
    tag: str
    quote: str = DEFAULT_MARKET.quote


class Plan(Struct):
    """A day that is still to be traded. Without `prices`, its orders have yet to be sized.

    The quantities are totals over the day's orders from the `first_order` on. `buys` are those that the cash allowed
    when that many `sales` had been made. One that a guard has `cut` leaves the rebalancing to be made up.
    """

    day: int
    prices: dict[str, float] = field(default_factory=dict)
    sells: dict[str, float] = field(default_factory=dict)
    wanted: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    buys: dict[str, float] | None = None
    first_order: int = 0
    sales: int = 0
    cut: bool = False


class Sent(Struct, frozen=True):
    """What it takes to learn an order's fate. `reserved` is the most that it can take from our balances."""

    order: OrderTrace
    day: int
    time_ms: int  # by the exchange's clock
    exchange_id: str
    reserved: Decimal
    value: Decimal = Decimal()
    # When it was sent: the wallet's coins, and its cash beyond ours.
    before: tuple[Decimal, Decimal] | None = None
    closed_day: int = 0  # the last that had closed by then, which can be later than the day that is traded


class OrderRow(NamedTuple):
    day: int
    sent_ms: int
    order: OrderTrace


class Missing(Struct, frozen=True):
    """Orders that the exchange has executed for this state, and that are not among its own. Oldest first."""

    orders: list[OrderRow] = field(default_factory=list)
    purposes: list[Purpose] = field(default_factory=list)  # of each
    are_booked: bool = False  # only their records were lost
    was_halted: bool = False  # when they were found

    @property
    def lacks_trades(self) -> bool:
        return any(row.order.status == "open" for row in self.orders)

    def __str__(self) -> str:
        return f"the journal lacks {count(len(self.orders), 'order')} that the exchange has executed for this state"


class Request(Struct, frozen=True):
    id: str
    command: Literal["flatten", "deposit", "withdraw", "reconcile"]
    amount: Decimal | None = None
    settlements: dict[str, Settlement] = field(default_factory=dict)


class Outcome(Struct, frozen=True):
    lines: list[str]
    error: str = ""
    status: int = 0
