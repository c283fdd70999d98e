"""Which coins a live state follows, where `universe: all` or `selection` leaves that open."""

import hashlib
from dataclasses import replace
from functools import cache

import msgspec

from mrc.data.selection import LEAVING_DAYS, RANKING_DAYS, Selector, first_memberships
from mrc.data.universe import is_open, resolve_universe
from mrc.days import month_end, to_date
from mrc.errors import RunError
from mrc.live.binance import public
from mrc.live.binance.refusals import UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL, Refused
from mrc.live.binance.rest import Rest
from mrc.live.context import Context, with_coins
from mrc.live.market import BinanceMarket
from mrc.settings import Settings

_KEPT_MONTHS = 3


def following(context: Context, days: range) -> Context:
    """With the coins of these days as its universe. The council then ranks just those, to the same result."""
    rest, market, journal = context.rest, context.market, context.journal
    if rest is None or not isinstance(market, BinanceMarket) or not is_open(context.given):
        return context
    pool = _Pool(context, rest)
    if context.given.selection.top:
        ends = {month_end(day) for day in range(days.start - LEAVING_DAYS, days.stop)}
        coins = {coin for end in sorted(ends) for coin in pool.most_traded(end, is_latest=end == days[-1])}
        settings = resolve_universe(context.given, lambda: coins) if coins else context.given
    else:
        settings = resolve_universe(context.given, lambda: pool.listed(only_trading=True))
        coins = set(settings.universe)
        if settings.selection.lists:
            selector = Selector(settings.universe, settings.selection, lambda *_: ())
            coins = set(first_memberships(selector, range(days.start - LEAVING_DAYS, days.stop)))
    if not coins:
        raise RunError(f"No coin is selected on {to_date(days[-1])}. Check universe and selection.")
    settings = with_coins(settings, [coin for coin in settings.universe if coin in coins])
    journal.put("followed", settings.universe)
    market.follow(settings)
    return replace(context, settings=settings)


class _Pool:
    def __init__(self, context: Context, rest: Rest) -> None:
        self._context, self._rest, self._given = context, rest, context.given
        self._listings = cache(lambda: public.every_listing(rest))

    def listed(self, *, only_trading: bool = False) -> set[str]:
        """In both the quote that is read and the one that is traded."""
        pairs = [each for each in self._listings() if each.status == "TRADING" or not only_trading]
        quotes = self._given.market.quotes
        return set.intersection(*({each.base_asset for each in pairs if each.quote_asset == quote} for quote in quotes))

    def most_traded(self, end: int, *, is_latest: bool) -> list[str]:
        """It takes a request a pair, so the journal keeps each month's list."""
        journal, given = self._context.journal, self._given
        rule = hashlib.sha256(msgspec.json.encode([given.universe, given.selection, given.market])).hexdigest()[:12]
        known, key = journal.get("rankings", dict[str, list[str]]) or {}, f"{to_date(end)} {rule}"
        if key in known:
            return known[key]
        settings = resolve_universe(given, self.listed)
        self._context.alerts.log(f"Ranking {len(settings.universe):,} pairs by their volume up to {to_date(end)}.")
        bars = {asset: self._bars(settings, asset, end) for asset in settings.universe}
        turnovers = {asset: [close * volume for *_, close, volume in each.values()] for asset, each in bars.items()}
        chosen = sorted(Selector(settings.universe, settings.selection, lambda asset, _: turnovers[asset]).members(end))
        # A bar that is only late must not keep its coin out for a month.
        if chosen and not (
            is_latest and any(len(each) == RANKING_DAYS - 1 and end not in each for each in bars.values())
        ):
            journal.put("rankings", dict(sorted((known | {key: chosen}).items())[-_KEPT_MONTHS:]))
        return chosen

    def _bars(self, settings: Settings, asset: str, end: int) -> dict[int, list[float]]:
        self._context.pulse.check()
        try:
            return public.daily_bars(self._rest, asset + settings.market.observed.quote, end - RANKING_DAYS + 1, end)
        except Refused as refusal:
            if refusal.code not in (UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL):
                raise
            return {}
