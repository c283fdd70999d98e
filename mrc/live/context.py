"""The parts that work on one state, put together."""

import copy
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from msgspec.structs import force_setattr

from mrc.data.market import MarketData
from mrc.data.universe import is_open
from mrc.days import close_ns
from mrc.live.alerts import Alerts
from mrc.live.backlog import Backlog
from mrc.live.binance.account import Account
from mrc.live.binance.rest import Rest
from mrc.live.dealer import Dealer
from mrc.live.journal import Journal
from mrc.live.market import BinanceMarket, LiveMarket, ReplayMarket
from mrc.live.ordering import Ordering
from mrc.live.pulse import Pulse
from mrc.live.valuation import Prices, coins_to_price, read_prices
from mrc.live.venues import EXCHANGES, Connection
from mrc.portfolio.sizing import with_price_allowance
from mrc.settings import Settings

DAY_SECONDS = 86_400


@dataclass(frozen=True, slots=True)
class Context:
    """A replay has no `rest`, and paper trading no `account`. `now` is the calendar's clock, in Unix seconds.

    Where the `given` settings select their coins, `settings` list those that are followed now.
    """

    given: Settings
    settings: Settings
    connection: Connection
    journal: Journal
    alerts: Alerts
    pulse: Pulse
    rest: Rest | None
    account: Account | None
    market: LiveMarket
    ordering: Ordering
    dealer: Dealer
    backlog: Backlog
    now: Callable[[], float]

    @property
    def quote(self) -> str:
        return self.settings.market.quote

    @property
    def due_day(self) -> int:
        """The last that has closed, once `live.delay_seconds` have passed."""
        return int(self.now() - self.settings.live.delay_seconds) // DAY_SECONDS - 1

    @property
    def assets(self) -> list[str]:
        """The universe, then what has left it and still needs a price."""
        unknown = (sent.order.asset for sent in self.ordering.unknown())
        return list(dict.fromkeys([*self.settings.universe, *coins_to_price(self.journal, self.quote), *unknown]))

    def load_rules(self) -> None:
        # Binance may take its fees in BNB, which then needs a price.
        fee_coins = ["BNB"] if self.account else []
        self.market.load_rules([*self.assets, *fee_coins])

    def catch_up(self) -> None:
        """Before any order: the pairs' rules as they are now, and the fate of earlier orders."""
        self.load_rules()
        self.ordering.recover()

    def prices(self, more: Iterable[str] = ()) -> Prices:
        return read_prices(self.market, self.journal, self.settings, more)

    def book_missing_orders(self) -> list[str]:
        """Those that the last check found, which may be in coins that were not known before it."""
        if self.journal.missing.orders:
            self.load_rules()
        return self.backlog.catch_up(self.prices)


def with_coins(settings: Settings, coins: Iterable[str]) -> Settings:
    """Unchecked, since `flatten` must work even if they are too few for the caps."""
    narrowed = copy.copy(settings)
    force_setattr(narrowed, "universe", tuple(coins))
    return narrowed


@contextmanager
def open_context(
    settings: Settings,
    connection: Connection,
    journal: Journal,
    alerts: Alerts,
    now: Callable[[], float] = time.time,
    replayed: MarketData | None = None,
) -> Iterator[Context]:
    pulse, is_replay = Pulse(), connection.venue == "replay"
    given = settings
    if is_open(settings) and not is_replay:
        settings = with_coins(settings, journal.get("followed", list[str]) or settings.regime.basket)

    with ExitStack() as stack:
        rest = account = None
        market: LiveMarket = ReplayMarket(settings, journal, replayed)
        if not is_replay:
            rest = stack.enter_context(closing(Rest(connection, settings.live, journal, pulse.sleep)))
            market = BinanceMarket(settings, rest, alerts, pulse, now)
            account = Account(rest, settings.market.quote) if connection.venue in EXCHANGES else None
        clock = (lambda: close_ns(market.last_closed_day()) / 1e9) if is_replay else now
        ordering = Ordering(settings, journal, account, market, pulse, clock)
        costs = settings.costs if is_replay else with_price_allowance(settings.costs)
        dealer = Dealer(settings, journal, market, ordering, account.wallet if account else None, costs, pulse)
        backlog = Backlog(journal, account, ordering, pulse, alerts, settings)
        parts = rest, account, market, ordering, dealer, backlog
        yield Context(given, settings, connection, journal, alerts, pulse, *parts, now)
