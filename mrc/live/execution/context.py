"""The parts that work on one state, put together."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from mrc.live.exchange import exchange_class
from mrc.live.exchange.interface import Exchange, Prepared, Surroundings
from mrc.live.execution.backlog import Backlog
from mrc.live.execution.executor import OrderExecutor
from mrc.live.execution.orders import OrderTracker
from mrc.live.execution.valuation import Prices, coins_to_price, read_prices
from mrc.settings import Settings
from mrc.settings.live import Venue


class Context:
    """Where the `given` settings select their coins, `settings` list those that are followed now."""

    def __init__(self, exchange: Exchange, given: Settings, surroundings: Surroundings) -> None:
        self.exchange, self.account, self.given, self.quote = exchange, exchange.account, given, given.market.quote
        self.journal, self.alerts, self.waiter = surroundings.journal, surroundings.alerts, surroundings.waiter
        self.now = surroundings.now
        self.tracker = OrderTracker(exchange, self.journal, self.waiter, self.quote, given.live.timeout_seconds)
        self.executor = OrderExecutor(exchange, self.tracker, surroundings, self.quote, given.live, given.execution)
        self.backlog = Backlog(self.account, self.tracker, surroundings, self.quote, given.live.guards)

    @property
    def settings(self) -> Settings:
        return self.exchange.settings

    @property
    def due_day(self) -> int:
        return self.exchange.traded_days()[-1]

    @property
    def assets(self) -> list[str]:
        """The universe, then what has left it and still needs a price."""
        unknown = (sent.order.asset for sent in self.tracker.unknown())
        return list(dict.fromkeys([*self.settings.universe, *coins_to_price(self.journal, self.quote), *unknown]))

    def load_rules(self) -> None:
        self.exchange.load_rules([*self.assets, *self.account.fee_assets])

    def catch_up(self) -> None:
        """Before any order: the pairs' rules as they are now, and the fate of earlier orders."""
        self.load_rules()
        self.tracker.recover()

    def prices(self, more: Iterable[str] = ()) -> Prices:
        return read_prices(self.exchange, self.journal, self.quote, self.given.live.guards, more)

    def book_missing_orders(self) -> list[str]:
        """Those that the last check found, which may be in coins that were not known before it."""
        if self.journal.missing.orders:
            self.load_rules()
        return self.backlog.catch_up(self.prices)


@contextmanager
def open_context(venue: Venue, prepared: Prepared, surroundings: Surroundings) -> Iterator[Context]:
    with closing(exchange_class(venue)(prepared, surroundings)) as exchange:
        yield Context(exchange, prepared.settings, surroundings)
