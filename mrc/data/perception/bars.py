"""Bars as a host delivers them, of any length and in any order, gathered into UTC days."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrc.data.intraday import whole_days
from mrc.data.market import Bars
from mrc.days import DAY_NS, close_ns, day_closed_at


class Feed(NamedTuple):
    """One pair's stream of bars."""

    asset: str
    quote: str


class BarCollector:
    def __init__(self, feeds: Iterable[Feed]) -> None:
        self.reached = dict.fromkeys(feeds, 0)  # the latest close of each
        self._intervals: dict[Feed, int] = {}
        self._days: dict[int, dict[Feed, dict[int, list[float]]]] = defaultdict(lambda: defaultdict(dict))
        self._begun: set[Feed] = set()

    @property
    def oldest_day(self) -> int | None:
        return min(self._days, default=None)

    def add(self, feed: Feed, close: int, interval: int, values: list[float]) -> None:
        """`values` are open, high, low, close and volume. A bar that comes twice counts once."""
        self._days[day_closed_at(close)][feed].setdefault(close, values)
        self._intervals[feed] = interval
        if close > self.reached[feed]:
            self.reached[feed] = close

    def lagging(self, day: int) -> list[Feed]:
        """Those that have not come as far as that day's close."""
        close = close_ns(day)
        return [feed for feed, reached in self.reached.items() if reached < close]

    def take(self, day: int) -> Iterator[tuple[int, Feed, list[float]]]:
        """The daily bars of that day, after any of earlier days that came late."""
        for each in sorted(known for known in self._days if known <= day):
            for feed, bars in self._days.pop(each).items():
                if (values := self._daily(feed, bars)) is not None:
                    yield each, feed, values

    def _daily(self, feed: Feed, bars: dict[int, list[float]]) -> list[float] | None:
        interval = self._intervals[feed]
        if interval == DAY_NS:
            return next(iter(bars.values()))
        closes = sorted(bars)
        table = Bars(np.array(closes) - interval, *np.array([bars[close] for close in closes]).T)
        day = whole_days(table, interval, first=feed not in self._begun).bars
        self._begun.add(feed)
        return [column.item() for column in day.columns()[1:]] if len(day) else None
