"""What `mrc live` needs of a venue: an `Exchange` for its calendar and market, and that exchange's `Account`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Protocol

from mrc.data.market import MarketData
from mrc.live.exchange import order_ids
from mrc.live.monitoring.alerts import Alerts
from mrc.live.state.journal import Journal
from mrc.live.state.records import USUAL_MINIMUM, Sent, Wallet
from mrc.live.wait import Waiter
from mrc.portfolio.orders import Order
from mrc.portfolio.sizing import Lot
from mrc.settings import Settings
from mrc.settings.live import Venue
from mrc.settings.market import Rename
from mrc.settings.providers import Provider
from mrc.settings.tree import Costs

if TYPE_CHECKING:
    from nautilus_trader.live import LiveNodeBuilder


@dataclass(frozen=True, slots=True)
class Quote:
    """The best prices in the order book, and that of the last trade."""

    bid: float
    ask: float
    last: float

    @property
    def middle(self) -> float:
        return (self.bid + self.ask) / 2


@dataclass(frozen=True, slots=True)
class PairRules:
    lot: Lot
    max_quantity: float = 0.0  # of one order; 0 for no limit
    takes_limit: bool = False
    closed: str | None = None  # why it cannot be traded now
    least_value: float = USUAL_MINIMUM  # the exchange's own minimum, which execution.min_order may raise in `lot`


UNLISTED = PairRules(Lot(), closed="the exchange does not list its pair")


@dataclass(frozen=True, slots=True)
class Finding:
    """`trouble` does not stop a start, since the other pairs or a later try may work, but it fails `mrc live check`."""

    subject: str
    text: str
    warning: bool = False
    trouble: bool = False


@dataclass(frozen=True, slots=True)
class ListedOrder:
    """An order of any state, in the exchange's records. Its trades cost a request, so they are fetched on demand."""

    id: order_ids.OrderId
    asset: str
    time_ms: int
    has_trades: bool
    fetch: Callable[[], Order]


class Sender(Protocol):
    """It fills in an order only with what is certain, and otherwise leaves it `open`. It never sends one twice."""

    id_prefix: str  # what the exchange sees before our order id
    is_simulated: bool

    def send(self, order: Order, quote: Quote) -> None: ...


class Adapter(Protocol):
    """NautilusTrader's execution client for an exchange, which carries the day's orders."""

    id_prefix: str

    def add_to(self, builder: "LiveNodeBuilder", exchange: str, instruments: Sequence[str]) -> None: ...

    def is_refusal(self, reason: str) -> bool:
        """Whether a rejection says that the order was not executed. An adapter may report a timeout as one."""


class Account(ABC):
    """It is also a `Sender`, for the orders that must not depend on NautilusTrader's node, such as a flatten's."""

    id_prefix = ""
    is_simulated = False
    slippage = 0.0  # what a simulated fill adds to the quote
    adapter: Adapter | None = None
    fee_assets: Sequence[str] = ()  # besides the two of a pair
    order_lifetime_ms = 0  # after this, an order that is still on its way is refused
    records_lag_ms = 0  # by then even the slowest records show an order
    clock_limits_ms: tuple[int, int] | None = None  # how far this machine's may be ahead and behind

    new_order_id = staticmethod(order_ids.new_order_id)
    read_order_id = staticmethod(order_ids.read_order_id)

    @abstractmethod
    def now_ms(self) -> int:
        """By the clock that stamps its orders."""

    @abstractmethod
    def wallet(self) -> Wallet | None:
        """None where the managed balances are all there is."""

    @abstractmethod
    def send(self, order: Order, quote: Quote) -> None: ...

    @abstractmethod
    def look_up(self, sent: Sent) -> Order | None:
        """None if the records lack it. It is `open` until it has ended and all its trades are listed."""

    @abstractmethod
    def list_orders(self, assets: Iterable[str], since_ms: int) -> Iterator[ListedOrder]:
        """At least those in these coins' pairs from then on."""

    def check(self) -> Iterator[Finding]:
        """Of the key and the connection. Raises for what makes all trading impossible."""
        return iter(())

    def test_order(self, asset: str, quantity: float) -> bool:
        """Whether the exchange has checked such a buy, without executing it. Raises `OrderRefused` if it would fail."""
        return False


class OrderRefused(Exception):
    """Its message says why."""


@dataclass(frozen=True, slots=True)
class Prepared:
    """Settings that a venue has accepted, with any data that it loaded for them."""

    settings: Settings
    notices: Sequence[str] = ()
    market: MarketData | None = None


@dataclass(frozen=True, slots=True)
class Surroundings:
    """`now` is the calendar's clock, in Unix seconds. Without `needs_account`, no key is read."""

    journal: Journal
    alerts: Alerts
    now: Callable[[], float] = time.time
    needs_account: bool = True
    waiter: Waiter = field(default_factory=Waiter)


class Exchange(ABC):
    venue: ClassVar[Venue]
    is_real_money: ClassVar[bool] = False
    # Whether time passes while we wait, so that what fails now may work later, and another day will come.
    is_real_time: ClassVar[bool] = True
    default_configs: ClassVar[Sequence[str]] = ("live",)

    account: Account
    settings: Settings  # their universe is the coins that are followed now
    costs: Costs  # what orders are sized for
    renames: Sequence[Rename]  # those that the balances must follow

    @abstractmethod
    def __init__(self, prepared: Prepared, surroundings: Surroundings) -> None: ...

    @classmethod
    @abstractmethod
    def prepare(cls, settings: Settings) -> Prepared:
        """Refuses what cannot run here, before a state is made."""

    @classmethod
    @abstractmethod
    def signal_providers(cls, wanted: Sequence[Provider]) -> Sequence[Provider]:
        """Those of them that are asked for fresh signals."""

    @abstractmethod
    def traded_days(self) -> range:
        """The days that may be traded now. Earlier ones are only decided."""

    @abstractmethod
    def load_rules(self, assets: Iterable[str]) -> None: ...

    @abstractmethod
    def rules(self, asset: str) -> PairRules: ...

    @abstractmethod
    def last_closed_day(self) -> int:
        """When the rules were loaded."""

    @abstractmethod
    def quote(self, asset: str) -> Quote | None:
        """What an order would meet. None for a pair that is not trading."""

    @abstractmethod
    def closes(self, asset: str, first_day: int, last_day: int) -> Mapping[int, float]:
        """The exchange's own, by day. It waits for none."""

    @abstractmethod
    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        """All that decisions on these days look at, and the traded bars of the coins that are `held`."""

    def follow(self, days: range) -> None:  # noqa: B027 (optional)
        """Where the settings select their coins, make those of these days the universe."""

    def check_clock(self) -> Finding | None:
        """Raises if this machine's is too far off."""
        return None

    def check_pairs(self) -> Iterator[Finding]:
        return iter(())

    def close(self) -> None:  # noqa: B027 (optional)
        """Its connections."""
