"""Gathers a host's bars and signals, in whatever order they come, and closes one UTC day after another."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mrc.data.intraday import whole_days
from mrc.data.market import Bars, Observations
from mrc.data.perception.history import CLOSE, VOLUME, Observation
from mrc.data.perception.market_day import MarketDay, Perception, watched_assets
from mrc.data.window import earliest_start, first_bar_day, history_needed
from mrc.days import DAY_NS, close_ns, day_closed_at, day_number, to_date
from mrc.errors import DataError
from mrc.settings import Settings

type Signals = Mapping[str, Observations]
type _DailyBars = list[tuple[int, Feed, list[float]]]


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
        self.reached[feed] = max(self.reached[feed], close)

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


def observations(name: str, rows: Observations) -> Iterator[Observation]:
    return map(Observation, repeat(name), *(column.tolist() for column in rows.columns()))


class SignalQueue:
    """`load` reads stored signals. A series that the host delivers is the host's from its first value on."""

    def __init__(self, load: Callable[[], Signals] | None = None) -> None:
        self._load = load
        self._delivered: dict[int, list[Observation]] = defaultdict(list)
        self._stored: dict[int, list[Observation]] = defaultdict(list)
        self._delivered_since: dict[str, int] = {}
        self._seen: set[tuple[str, int, int, str]] = set()
        self._loaded_ns = 0
        self._taken: int | None = None
        self.host_delivers = False
        self._reload()

    def __bool__(self) -> bool:
        return self.host_delivers or bool(self._seen)

    def deliver(self, values: Sequence[Observation]) -> None:
        self.host_delivers = True
        for value in values:
            self._delivered[self._due(value.published)].append(value)
            self._delivered_since.setdefault(value.name, value.published)

    def take(self, day: int) -> list[Observation]:
        """What has been published by that day's close, and not been taken. Call it for each day in turn."""
        if close_ns(day) > self._loaded_ns:  # live: the catalog may have grown
            self._reload()
        days = [day]
        if self._taken is None:
            days = sorted(each for each in {*self._stored, *self._delivered} if each <= day)
        self._taken, since = day, self._delivered_since
        due: list[Observation] = []
        for each in days:
            due += [row for row in self._stored.pop(each, ()) if row.published < since.get(row.name, row.published + 1)]
            due += self._delivered.pop(each, ())
        return due

    def _reload(self) -> None:
        if self._load is None:
            return
        self._loaded_ns = time.time_ns()
        loaded = (row for signal in sorted(self._load().items()) for row in observations(*signal))
        keyed = [((row.name, row.time, row.published, row.label), row) for row in loaded]
        for key, row in keyed:
            if key not in self._seen:
                self._stored[self._due(row.published)].append(row)
        self._seen.update(key for key, _ in keyed)

    def _due(self, published: int) -> int:
        day = day_closed_at(published)
        return day if self._taken is None or day > self._taken else self._taken + 1


def feeds_of(settings: Settings) -> list[Feed]:
    """The pairs that the council reads, then any others that it trades."""
    market = settings.market
    observed = [Feed(asset, market.observed.quote) for asset in watched_assets(settings.universe, settings)]
    return list(dict.fromkeys([*observed, *(Feed(asset, market.quote) for asset in settings.universe)]))


class MarketStream:
    """`score` is the regime score of the day before `start`, to go on from in place of a warm-up."""

    def __init__(self, settings: Settings, signals: SignalQueue, score: float | None = None) -> None:
        self.signals = signals
        self.bars = BarCollector(feeds_of(settings))
        self.true_volumes: dict[int, dict[str, float]] = {}  # by day and symbol, where a bar could not hold it
        self.first_day = day_number(settings.start) if settings.start else None
        self.last_day = day_number(settings.end) if settings.end else None
        self.not_before = 0  # bounds the first day where the settings name none
        self.days_decided = 0
        self._settings, self._resumed = settings, score is not None
        self._oldest_day = 0 if self.first_day is None else first_bar_day(settings, self.first_day)
        self._observed = settings.market.observed.quote
        self._perception = Perception(
            settings.universe, settings, score or 0.0, two_quotes=len(settings.market.quotes) > 1
        )
        self._next_day: int | None = None
        self._first_bars: dict[str, dict[str, int]] = {quote: {} for quote in settings.market.quotes}
        self._backlog: list[tuple[int, _DailyBars]] = []  # closed before the first day was known

    @property
    def next_day(self) -> int | None:
        """The oldest day that is still open. None before the first bar and after the last day."""
        day = self._next_day
        if day is None and (day := self.bars.oldest_day) is not None and self.first_day is not None:
            day = min(day, self.first_day)
        return None if day is None or (self.last_day is not None and day > self.last_day) else day

    @property
    def finished(self) -> bool:
        return self._next_day is not None and self.next_day is None

    def add_bar(self, feed: Feed, close: int, interval: int, values: list[float]) -> bool:
        """False for a new bar whose day has been closed without it. It still joins the history."""
        day, is_new = day_closed_at(close), close > self.bars.reached[feed]
        if day >= self._oldest_day and (self.last_day is None or day <= self.last_day):
            self.bars.add(feed, close, interval, values)
        elif day > self._oldest_day and is_new:  # past the end, which shows that nothing before it is to come
            self.bars.reached[feed] = close
            return True
        return not (is_new and self._next_day is not None and self._oldest_day <= day < self._next_day)

    def is_overtaken(self, day: int) -> bool:
        """Whether a later day of the run has closed too."""
        return day != self.last_day and len(self.bars.lagging(day + 1)) < len(self.bars.reached)

    def close_day(self, day: int) -> MarketDay | None:
        """None for a day before the first decision."""
        self._next_day = day + 1
        bars = list(self.bars.take(day))
        self._backlog.append((day, bars))
        if not self.days_decided:
            for each, feed, _ in bars:
                self._first_bars[feed.quote].setdefault(feed.asset, each)
            self._fix_first_day(day)
        if self.first_day is None:
            return None
        backlog, self._backlog = self._backlog, []
        return [self._perceive(each, self.first_day, its_bars) for each, its_bars in backlog][-1]

    def _fix_first_day(self, day: int) -> None:
        settings, first = self._settings, self.first_day
        if first is not None and day != first - (0 if self._resumed else settings.regime.warmup_days):
            return
        firsts = self._first_bars[self._observed]
        # With a start, this is the first day of the warm-up, on which the traded pairs are not needed yet.
        earliest = earliest_start(
            settings, firsts, self._first_bars[settings.market.quote] if first is None else firsts
        )
        if first is None and earliest is not None:
            self.first_day = max(earliest, self.not_before)
        elif first is not None and earliest is not None and first < earliest and not self._resumed:
            raise DataError(
                f"Too little history before {to_date(first)}: with {history_needed(settings)}, the host's bars allow "
                f"a start on {to_date(earliest)}. Set start to that day or later, or give the host older bars."
            )

    def _perceive(self, day: int, first_day: int, bars: _DailyBars) -> MarketDay | None:
        perception, volumes = self._perception, self.true_volumes.pop(day, None)
        perception.signals.add(self.signals.take(day))
        for each, (asset, quote), values in bars:
            if volumes and each == day:
                values[VOLUME] = volumes.get(asset + quote, values[VOLUME])
            if quote == self._observed:
                perception.add_bar(asset, each, values)
            else:
                perception.add_traded_bar(asset, each, values[CLOSE], values[VOLUME])
        if day >= first_day:
            self.days_decided += 1
            return perception.observe(day)
        if not self._resumed and day >= first_day - self._settings.regime.warmup_days:
            perception.score(day)
        return None
