"""Stored market data, delivered day by day in the order it became known."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mrc.data.market import Bars, MarketData
from mrc.data.perception.history import CLOSE, VOLUME, Observation
from mrc.data.perception.market_day import MarketDay, Perception, bar_days
from mrc.data.perception.stream import observations
from mrc.data.selection import selected_market
from mrc.days import day_closed_at
from mrc.settings import Settings


def bar_rows(bars: Bars) -> Iterator[tuple[int, list[float]]]:
    """Each day's number, with its open, high, low, close and volume."""
    days, *values = bars.columns()
    return zip(days.tolist(), np.column_stack(values).tolist(), strict=True)


def releases(market: MarketData) -> dict[int, list[Observation]]:
    """Signal values under the first day whose decision may see them."""
    by_day: dict[int, list[Observation]] = defaultdict(list)
    for name, rows in sorted(market.signals.items()):
        for day, observation in zip(day_closed_at(rows.published).tolist(), observations(name, rows), strict=True):
            by_day[day].append(observation)
    return by_day


def needed_market(market: MarketData, settings: Settings, days: range) -> MarketData:
    return selected_market(market, settings, days, bar_days(settings))


def market_days(
    market: MarketData,
    universe: Sequence[str],
    settings: Settings,
    first_day: int,
    last_day: int,
    score: float | None = None,
) -> Iterator[MarketDay]:
    """What the regime perceptor publishes on each of these days, without an engine.

    `score` is the regime score of the day before, to go on from in place of a warm-up.
    """
    market = needed_market(market, settings, range(first_day, last_day + 1))
    perception = Perception(universe, settings, score or 0.0, two_quotes=market.traded is not None)
    signals = releases(market)
    bars: dict[int, list[tuple[str, list[float]]]] = defaultdict(list)
    for asset in perception.assets:
        for day, values in bar_rows(market.bars[asset]) if asset in market.bars else ():
            bars[day].append((asset, values))
    traded: dict[int, list[tuple[str, list[float]]]] = defaultdict(list)
    for asset, table in (market.traded or {}).items():
        for day, values in bar_rows(table):
            traded[day].append((asset, values))
    for day in range(min([first_day, *bars, *signals]), last_day + 1):
        perception.signals.add(signals.get(day, ()))
        for asset, values in bars.get(day, ()):
            perception.add_bar(asset, day, values)
        for asset, values in traded.get(day, ()):
            perception.add_traded_bar(asset, day, values[CLOSE], values[VOLUME])
        if day >= first_day:
            yield perception.observe(day)
        elif score is None and day >= first_day - settings.regime.warmup_days:
            perception.score(day)
