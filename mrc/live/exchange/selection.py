"""Which coins a live state follows, where `universe: all` or `selection` leaves that open."""

import copy
import hashlib
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import force_setattr

from mrc.data.perception.stream import Feed
from mrc.data.selection import LEAVING_DAYS, RANKING_DAYS, Selector, first_memberships
from mrc.data.universe import resolve_universe
from mrc.days import month_end, to_date
from mrc.errors import RunError
from mrc.live.exchange.interface import Surroundings
from mrc.live.state import keys
from mrc.settings import Settings

if TYPE_CHECKING:
    from mrc.live.exchange.real_time import Market

_KEPT_MONTHS = 3


def select(given: Settings, days: range, market: "Market", surroundings: Surroundings) -> Settings:
    """With the coins of these days as their universe. The council then ranks just those, to the same result."""
    pool = _Pool(given, market, surroundings)
    if given.selection.top:
        ends = {month_end(day) for day in range(days.start - LEAVING_DAYS, days.stop)}
        coins = {coin for end in sorted(ends) for coin in pool.most_traded(end, is_latest=end == days[-1])}
        settings = resolve_universe(given, lambda: coins) if coins else given
    else:
        settings = resolve_universe(given, lambda: pool.listed(only_trading=True))
        coins = set(settings.universe)
        if settings.selection.lists:
            selector = Selector(settings.universe, settings.selection, lambda *_: ())
            coins = set(first_memberships(selector, range(days.start - LEAVING_DAYS, days.stop)))
    if not coins:
        raise RunError(f"No coin is selected on {to_date(days[-1])}. Check universe and selection.")
    return with_coins(settings, [coin for coin in settings.universe if coin in coins])


def with_coins(settings: Settings, coins: Iterable[str]) -> Settings:
    """Unchecked, since `flatten` must work even if they are too few for the caps."""
    narrowed = copy.copy(settings)
    force_setattr(narrowed, "universe", tuple(coins))
    return narrowed


class _Pool:
    def __init__(self, given: Settings, market: "Market", surroundings: Surroundings) -> None:
        self._given, self._market, self._around = given, market, surroundings
        self._pairs = cache(lambda: market.rules(None))

    def listed(self, *, only_trading: bool = False) -> set[str]:
        """In both the quote that is read and the one that is traded."""
        pairs = [pair for pair, rules in self._pairs().items() if not (only_trading and rules.closed)]
        quotes = self._given.market.quotes
        return set.intersection(*({pair.asset for pair in pairs if pair.quote == quote} for quote in quotes))

    def most_traded(self, end: int, *, is_latest: bool) -> list[str]:
        """It takes a request a pair, so the journal keeps each month's list."""
        journal, given = self._around.journal, self._given
        rule = hashlib.sha256(msgspec.json.encode([given.universe, given.selection, given.market])).hexdigest()[:12]
        known, key = journal.get(keys.RANKINGS) or {}, f"{to_date(end)} {rule}"
        if key in known:
            return known[key]
        coins = resolve_universe(given, self.listed)
        self._around.alerts.log(f"Ranking {len(coins.universe):,} pairs by their volume up to {to_date(end)}.")
        bars = {asset: self._bars(asset, end) for asset in coins.universe}
        turnovers = {asset: [close * volume for *_, close, volume in each.values()] for asset, each in bars.items()}
        chosen = sorted(Selector(coins.universe, coins.selection, lambda asset, _: turnovers[asset]).members(end))
        # A bar that is only late must not keep its coin out for a month.
        is_late = is_latest and any(len(each) == RANKING_DAYS - 1 and end not in each for each in bars.values())
        if chosen and not is_late:
            journal.put(keys.RANKINGS, dict(sorted((known | {key: chosen}).items())[-_KEPT_MONTHS:]))
        return chosen

    def _bars(self, asset: str, end: int) -> dict[int, list[float]]:
        self._around.waiter.check()
        return self._market.daily_bars(Feed(asset, self._given.market.observed.quote), end - RANKING_DAYS + 1, end)
