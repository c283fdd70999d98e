"""What the book is worth now, and how the account stands, whether or not its days have been decided."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mrc.errors import RunError
from mrc.live import guards
from mrc.live.book import Book, Moment
from mrc.live.journal import Journal
from mrc.live.market import UNLISTED, LiveMarket
from mrc.live.renames import pending_renames
from mrc.settings import Settings


@dataclass(frozen=True, slots=True)
class Prices:
    """`closes` are those that the book has yet to value, up to that of `day`. `error` says why a coin lacks its own."""

    day: int
    quote: str
    least_order: float = 0.0
    closes: dict[int, dict[str, float]] = field(default_factory=dict)
    current: dict[str, float] = field(default_factory=dict)
    error: str | None = None

    @property
    def now(self) -> Moment:
        return Moment(self.day, self.quote, {**self.after(self.day).prices, **self.current}, self.least_order)

    def after(self, day: int) -> Moment:
        """Just after that day's close."""
        known = {
            asset: close for each in sorted(self.closes) if each <= day for asset, close in self.closes[each].items()
        }
        return Moment(day, self.quote, known, self.least_order)

    def complete(self) -> "Prices":
        if self.error:
            raise RunError(f"The account cannot be valued now. {self.error}")
        return self


def least_order(market: LiveMarket, assets: Iterable[str]) -> float:
    return max((rules.least_value for rules in map(market.rules, assets) if rules is not UNLISTED), default=0.0)


def coins_to_price(journal: Journal, quote: str) -> list[str]:
    """Those that are held, or were held at a close that has yet to be valued."""
    book = journal.book
    changed = (change.asset for change in book.changes if change.asset != quote)
    return list(dict.fromkeys([*book.coins(quote), *changed, *(row.order.asset for row in journal.missing.orders)]))


def read_prices(market: LiveMarket, journal: Journal, settings: Settings, more: Iterable[str] = ()) -> Prices:
    """A request that fails costs only its own coin's price. The pairs' rules must have been loaded."""
    quote, last_day, known = settings.market.quote, journal.last_day, journal.book.valuer.last_prices
    today = max(market.last_closed_day(), last_day or 0)
    overdue = range(today if last_day is None else last_day, today)
    closes: dict[int, dict[str, float]] = {day + 1: {} for day in overdue}
    current, error = {}, None
    # Until a declared rename is booked, the exchange's price is for another unit than the book's.
    renamed = {rename.old for rename in pending_renames(settings, journal)}
    coins = [asset for asset in dict.fromkeys([*coins_to_price(journal, quote), *more]) if asset not in renamed]
    for asset in coins:
        try:
            own = market.closes(asset, overdue.start + 1, today) if overdue else {}
            for day, close in own.items():
                closes[day][asset] = close
            if (found := market.quote(asset)) is not None:
                last_close = own[max(own)] if own else known.get(asset)
                current[asset] = guards.mark_price(found, last_close, settings.live.guards)
                if overdue:  # a bar that is late must not hide a fall
                    closes[today].setdefault(asset, current[asset])
        except RunError as failure:
            error = str(failure)
    return Prices(today, quote, least_order(market, [*settings.universe, *coins]), closes, current, error)


def value_overdue_closes(
    book: Book, prices: Prices, last_day: int | None, write_off_days: int | None
) -> dict[int, float]:
    """On a copy of the book, as the days will once they are decided. Returns the drawdown at each."""
    drawdowns = {}
    for day, closes in sorted(prices.closes.items()):
        if book.has_begun and last_day is not None and day > last_day:
            book.close(Moment(day, prices.quote, closes, prices.least_order), (), write_off_days)
            drawdowns[day] = book.close_drawdown
    return drawdowns
