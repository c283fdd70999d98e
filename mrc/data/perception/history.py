"""The recent past, built up as data arrives. It cannot hold anything that has not been delivered."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data.gaps import Gap
from mrc.days import DAY_NS
from mrc.evidence import Series
from mrc.readings import Readings

OPEN, HIGH, LOW, CLOSE, VOLUME = range(5)


class Observation(Struct, frozen=True, gc=False):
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
        if np.count_nonzero(missing):
            rows = np.arange(len(closes))[:, None]
            known = np.maximum.accumulate(np.where(missing, 0, rows), axis=0)
            closes = np.take_along_axis(closes, known, axis=0)
            closes[rows - known > self._max_gap_days] = np.nan
        return closes[-1 - days :]


class _Column:
    """One signal. Rows are only ever appended, so a snapshot needs no more than the arrays and a length."""

    def __init__(self, first: Observation) -> None:
        self._hold([np.zeros(64, kind) for kind in (np.int64, float, float, object)])
        self.length = 0
        self.newest = first
        self.expires = 0

    def add(self, observation: Observation) -> None:
        row, time = self.length, observation.time
        if row == len(self._arrays[0]):
            self._hold([np.concatenate([array, np.zeros_like(array)]) for array in self._arrays])
        if time >= self.newest.time:
            self.newest = observation
        else:  # a late release: make room in a copy, since earlier snapshots share these arrays
            row = int(np.searchsorted(self._arrays[0][:row], time, side="right"))
            self._hold([np.insert(array[:-1], row, 0) for array in self._arrays])
        times, values, weights, labels = self._cells
        times[row], values[row], weights[row] = time, observation.value, observation.weight
        labels[row] = observation.label
        self.length += 1
        if observation.expires > self.expires:
            self.expires = observation.expires

    def _hold(self, arrays: list[NDArray[Any]]) -> None:
        self._arrays = arrays
        views = [arrays[0].view("datetime64[ns]"), *(array.view() for array in arrays[1:])]
        for view in views:
            view.flags.writeable = False
        # A memoryview writes single numbers several times faster than an array does.
        self._cells: list[Any] = [*(array.data for array in arrays[:3]), arrays[3]]
        self.read_only = [*views, views[0].view(np.int64)]


class _Signals(Mapping[str, Series]):
    """Builds a series only when it is asked for, as most agents read few."""

    def __init__(self, columns: dict[str, tuple[list[NDArray[Any]], int]], since: int) -> None:
        self._columns = columns
        self._since = since
        self._built: dict[str, Series] = {}

    def __getitem__(self, name: str) -> Series:
        series = self._built.get(name)
        if series is None:
            (times, values, weights, labels, nanoseconds), length = self._columns[name]
            rows = self._rows(nanoseconds.data, length)
            series = self._built[name] = Series(times[rows], values[rows], weights[rows], labels[rows])
        return series

    def readings(self, name: str) -> Readings | None:
        if name not in self._columns:
            return None
        (_, values, weights, _, nanoseconds), length = self._columns[name]
        times = nanoseconds.data
        rows = self._rows(times, length)
        return Readings(times[rows], values[rows], weights[rows])

    def _rows(self, times: Sequence[int], length: int) -> slice:
        """Within the span, and without what has arrived since the snapshot."""
        return slice(bisect_left(times, self._since, 0, length), length)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self._columns else default

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class SignalHistory:
    def __init__(self, days: int) -> None:
        self._span = days * DAY_NS
        self._columns: dict[str, _Column] = {}

    def add(self, observations: Iterable[Observation]) -> None:
        columns = self._columns
        for observation in observations:
            column = columns.get(observation.name)
            if column is None:
                column = _Column(observation)
                columns = self._columns = dict(sorted({**columns, observation.name: column}.items()))
            column.add(observation)

    def current(self, now: int) -> tuple[Mapping[str, Series], list[Observation]]:
        """The series that are current, and the newest value of each.

        They are cut to a fixed span, so that they do not depend on when a run began.
        """
        since, columns, newest = now - self._span, {}, []
        for name, column in self._columns.items():
            if now <= column.expires and column.newest.time >= since:
                columns[name] = column.read_only, column.length
                newest.append(column.newest)
        return _Signals(columns, since), newest


def frozen_copy[T: np.generic](array: NDArray[T]) -> NDArray[T]:
    copy = array.copy()
    copy.flags.writeable = False
    return copy
