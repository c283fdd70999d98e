"""What the account is worth now, whether or not its days have been decided."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mrc.errors import RunError
from mrc.live.exchange.interface import UNLISTED, Exchange
from mrc.live.execution import guards
from mrc.live.state.journal import Journal
from mrc.live.state.managed import ManagedAccount, Moment
from mrc.live.state.renames import pending_renames
from mrc.settings.live import Guards


@dataclass(frozen=True, slots=True)
class Prices:
    """`closes` are those that are yet to be valued, up to that of `day`. `error` says why a coin lacks its own."""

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


def least_order(exchange: Exchange, assets: Iterable[str]) -> float:
    return max((rules.least_value for rules in map(exchange.rules, assets) if rules is not UNLISTED), default=0.0)


def coins_to_price(journal: Journal, quote: str) -> list[str]:
    """Those that are held, or were held at a close that has yet to be valued."""
    managed = journal.managed
    changed = (change.asset for change in managed.changes if change.asset != quote)
    return list(dict.fromkeys([*managed.coins(quote), *changed, *(row.order.asset for row in journal.missing.orders)]))


def read_prices(exchange: Exchange, journal: Journal, quote: str, limits: Guards, more: Iterable[str] = ()) -> Prices:
    """A request that fails costs only its own coin's price. The pairs' rules must have been loaded."""
    last_day, known = journal.last_day, journal.managed.valuer.last_prices
    today = max(exchange.last_closed_day(), last_day or 0)
    overdue = range(today if last_day is None else last_day, today)
    closes: dict[int, dict[str, float]] = {day + 1: {} for day in overdue}
    current, error = {}, None
    # Until a declared rename is booked, the exchange's price is for another unit than ours.
    renamed = {rename.old for rename in pending_renames(exchange.renames, journal)}
    coins = [asset for asset in dict.fromkeys([*coins_to_price(journal, quote), *more]) if asset not in renamed]
    for asset in coins:
        try:
            own = exchange.closes(asset, overdue.start + 1, today) if overdue else {}
            for day, close in own.items():
                closes[day][asset] = close
            if (found := exchange.quote(asset)) is not None:
                last_close = own[max(own)] if own else known.get(asset)
                current[asset] = guards.mark_price(found, last_close, limits)
                if overdue:  # a bar that is late must not hide a fall
                    closes[today].setdefault(asset, current[asset])
        except RunError as failure:
            error = str(failure)
    return Prices(today, quote, least_order(exchange, [*exchange.settings.universe, *coins]), closes, current, error)


def value_overdue_closes(
    managed: ManagedAccount, prices: Prices, last_day: int | None, write_off_days: int | None
) -> dict[int, float]:
    """On a copy of the account, as the days will once they are decided. Returns the drawdown at each."""
    drawdowns = {}
    for day, closes in sorted(prices.closes.items()):
        if managed.has_begun and last_day is not None and day > last_day:
            managed.close(Moment(day, prices.quote, closes, prices.least_order), (), write_off_days)
            drawdowns[day] = managed.close_drawdown
    return drawdowns
