"""The coins that make up the universe on each day, chosen from what was known by then."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrc.council.arrays import Floats
from mrc.data.market import Bars, MarketData
from mrc.days import day_number, month_end
from mrc.settings import Settings
from mrc.settings.selection import Selection

RANKING_DAYS = 30
# A coin that has left may wait this long for a rebalancing day, and needs a price meanwhile.
LEAVING_DAYS = 7

# A coin's close × volume on the days that it has, of the 30 that end with this one.
type Turnover = Callable[[str, int], Sequence[float] | Floats]


class Selector:
    def __init__(self, universe: Sequence[str], selection: Selection, turnover: Turnover) -> None:
        self._universe, self._top, self._turnover = universe, selection.top, turnover
        self._chosen = {day_number(date): frozenset(coins) for date, coins in selection.lists.items()}
        self._dates = sorted(self._chosen)

    def members(self, day: int) -> frozenset[str]:
        """From that day's close on. Empty before the first list."""
        if self._top is None:
            return self._chosen[self._dates[at - 1]] if (at := bisect_right(self._dates, day)) else frozenset()
        if (end := month_end(day)) not in self._chosen:
            self._chosen[end] = frozenset(self._ranking(end)[: self._top])
        return self._chosen[end]

    def _ranking(self, day: int) -> list[str]:
        whole = {asset: row for asset in self._universe if len(row := self._turnover(asset, day)) == RANKING_DAYS}
        medians = np.median(np.reshape(list(whole.values()), (-1, RANKING_DAYS)), axis=1).tolist()
        return [asset for value, asset in sorted(zip((-each for each in medians), whole, strict=True)) if value]


def turnover_in(bars: Mapping[str, Bars]) -> Turnover:
    def turnover(asset: str, day: int) -> Floats:
        if (table := bars.get(asset)) is None:
            return np.zeros(0)
        rows = slice(*table.day.searchsorted([day - RANKING_DAYS + 1, day + 1]))
        return table.close[rows] * table.volume[rows]

    return turnover


def first_selection(selection: Selection, first_bar: int) -> int:
    """The first day that has members."""
    if selection.lists:
        return day_number(min(selection.lists))
    ready = first_bar + RANKING_DAYS - 1
    return next(day for day in range(ready, ready + 32) if day == month_end(day)) if selection.top else first_bar


def first_memberships(selector: Selector, days: range) -> dict[str, int]:
    """Each coin that is a member on one of these days, and the first of them."""
    firsts: dict[str, int] = {}
    for day in days:
        firsts |= dict.fromkeys(selector.members(day) - firsts.keys(), day)
    return firsts


def coins_of_days(market: MarketData, settings: Settings, days: range) -> tuple[str, ...]:
    if not settings.selection.is_active:
        return settings.universe
    joined = first_memberships(Selector(settings.universe, settings.selection, turnover_in(market.bars)), days)
    return tuple(asset for asset in settings.universe if asset in joined)


def selected_market(market: MarketData, settings: Settings, days: range, history_days: int) -> MarketData:
    """Without the bars that cannot matter: those of coins that are never chosen, and those long before one is.

    It only saves time. The perceptor ranks what it is given, and the best of all are the best of these.
    """
    if not settings.selection.is_active:
        return market
    selector = Selector(settings.universe, settings.selection, turnover_in(market.bars))
    joined = first_memberships(selector, range(days.start - settings.regime.warmup_days - LEAVING_DAYS, days.stop))
    since = {asset: day - history_days for asset, day in joined.items()} | dict.fromkeys(settings.regime.basket, 0)

    def needed(bars: Mapping[str, Bars]) -> dict[str, Bars]:
        return {asset: table.take(table.day >= since[asset]) for asset, table in bars.items() if asset in since}

    return replace(market, bars=needed(market.bars), traded=None if market.traded is None else needed(market.traded))
