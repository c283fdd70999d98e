"""The recent past, built up as data arrives. It cannot hold anything that has not been delivered."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data.gaps import Gap
from mrc.days import DAY_NS
from mrc.evidence import Series

OPEN, HIGH, LOW, CLOSE, VOLUME = range(5)
_NO_ARRAYS: list[NDArray[Any]] = [np.zeros(0, kind) for kind in (np.int64, float, float, object)]


class Observation(Struct, frozen=True):
    """One row of `Observations`, with its signal's name."""

    name: str
    time: int
    published: int
    expires: int
    value: float
    weight: float
    label: str


class PriceHistory:
    """The last `days` bars of each asset, as an array of field × day × asset with NaN for missing bars.

    A long gap or a reused symbol starts an asset afresh: what came before it is forgotten.
    """

    def __init__(self, assets: Sequence[str], days: int, max_gap_days: int) -> None:
        self.columns = {asset: column for column, asset in enumerate(assets)}
        # `bars` slides along a longer array, so that a new day moves no data.
        self._track, self._end = np.full((5, 2 * days, len(assets)), np.nan), days
        self.bars = self._track[:, :days]
        self._max_gap_days = max_gap_days
        self._today: int | None = None
        self._latest: dict[str, tuple[int, float]] = {}

    def advance(self, day: int) -> None:
        if self._today is not None and day > self._today:
            days = self.bars.shape[1]
            shift = min(day - self._today, days)
            if self._end + shift > 2 * days:
                self._track, self._end = np.concatenate([self.bars, np.full_like(self.bars, np.nan)], axis=1), days
            self._end += shift
            self.bars = self._track[:, self._end - days : self._end]
        self._today = day if self._today is None else max(day, self._today)

    def add(self, asset: str, day: int, values: Sequence[float]) -> Gap | None:
        """Store open, high, low, close and volume, and return the gap that this bar ends. Repeats are ignored."""
        latest = self._latest.get(asset)
        if latest is not None and day <= latest[0]:
            return None
        if day != self._today:
            self.advance(day)
        column, gap = self.columns[asset], None
        if latest is not None and day > latest[0] + 1:
            gap = Gap(latest[0] + 1, day - 1, values[CLOSE] / latest[1])
            if gap.symbol_reused or gap.days > self._max_gap_days:
                self.bars[:, :, column] = np.nan
        self._latest[asset] = (day, values[CLOSE])
        age = (self._today or day) - day
        if age < self.bars.shape[1]:
            self.bars[:, -1 - age, column] = values
        return gap

    def carried_closes(self, days: int) -> Floats:
        """Closes from `days` ago until today, the last known one standing in across a short gap."""
        closes: Floats = self.bars[CLOSE, -1 - days - self._max_gap_days :].copy()
        missing = np.isnan(closes)
        if missing.any():
            rows = np.arange(len(closes))[:, None]
            known = np.maximum.accumulate(np.where(missing, 0, rows), axis=0)
            closes = np.take_along_axis(closes, known, axis=0)
            closes[rows - known > self._max_gap_days] = np.nan
        return closes[-1 - days :]


class _Column:
    """One signal. Rows are only ever appended, so a snapshot needs no more than the column and two row numbers."""

    def __init__(self, first: Observation) -> None:
        self.times, self.values, self.weights, self.labels = [first.time], [first.value], [first.weight], [first.label]
        self.newest, self.expires = first, first.expires
        self._arrays = _NO_ARRAYS, 0

    def append(self, row: Observation) -> None:
        self.times.append(row.time)
        self.values.append(row.value)
        self.weights.append(row.weight)
        self.labels.append(row.label)
        self.newest, self.expires = row, max(self.expires, row.expires)

    def with_late(self, row: Observation) -> "_Column":
        """A copy, since earlier snapshots share this column."""
        at, column = bisect_right(self.times, row.time), copy(self)

        def inserted[Cell](cells: list[Cell], cell: Cell) -> list[Cell]:
            cells = cells.copy()
            cells.insert(at, cell)
            return cells

        column.times, column.values = inserted(self.times, row.time), inserted(self.values, row.value)
        column.weights, column.labels = inserted(self.weights, row.weight), inserted(self.labels, row.label)
        column.expires, column._arrays = max(self.expires, row.expires), (_NO_ARRAYS, 0)
        return column

    def series(self, start: int, stop: int) -> Series:
        """Arrays are filled only as far as they are read. Threads that do so at once write the same numbers."""
        arrays, filled = self._arrays
        if filled < stop:
            if len(arrays[0]) < stop:
                arrays = [np.concatenate([array, np.zeros(stop, array.dtype)]) for array in arrays]
            columns: list[Sequence[object]] = [self.times, self.values, self.weights, self.labels]
            for array, cells in zip(arrays, columns, strict=True):
                array[filled:stop] = cells[filled:stop]
            self._arrays = arrays, stop
        views = [array[start:stop] for array in arrays]
        for view in views:
            view.flags.writeable = False
        return Series(views[0].view("datetime64[ns]"), *views[1:])


class _Signals(Mapping[str, Series]):
    """A snapshot. It builds a series only when it is asked for, as most agents read few."""

    def __init__(self, rows: dict[str, tuple[_Column, int, int]]) -> None:
        self._rows = rows
        self._built: dict[str, Series] = {}

    def __getitem__(self, name: str) -> Series:
        if name not in self._built:
            column, start, stop = self._rows[name]
            self._built[name] = column.series(start, stop)
        return self._built[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class SignalHistory:
    def __init__(self, days: int) -> None:
        self._span = days * DAY_NS
        self._columns: dict[str, _Column] = {}

    def add(self, observations: Iterable[Observation]) -> None:
        for row in observations:
            column = self._columns.get(row.name)
            if column is None:
                self._columns[row.name] = _Column(row)
            elif row.time >= column.newest.time:
                column.append(row)
            else:
                self._columns[row.name] = column.with_late(row)

    def current(self, now: int) -> tuple[Mapping[str, Series], list[Observation]]:
        """The series that are current, and the newest value of each.

        They are cut to a fixed span, so that they do not depend on when a run began.
        """
        since, rows, newest = now - self._span, {}, []
        for name, column in sorted(self._columns.items()):
            if now <= column.expires and column.newest.time >= since:
                rows[name] = column, bisect_left(column.times, since), len(column.times)
                newest.append(column.newest)
        return _Signals(rows), newest
