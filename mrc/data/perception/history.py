"""The recent past, built up as data arrives. It cannot hold anything that has not been delivered."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data.gaps import Gap
from mrc.days import DAY_NS
from mrc.evidence import Series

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
        self.bars = np.full((5, days, len(assets)), np.nan)
        self._max_gap_days = max_gap_days
        self._today: int | None = None
        self._latest: dict[str, tuple[int, float]] = {}

    def advance(self, day: int) -> None:
        if self._today is not None and day > self._today:
            shift = min(day - self._today, self.bars.shape[1])
            self.bars[:, :-shift] = self.bars[:, shift:]
            self.bars[:, -shift:] = np.nan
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
        times, values, weights, labels = self._arrays
        times[row], values[row] = time, observation.value
        weights[row], labels[row] = observation.weight, observation.label
        self.length += 1
        if observation.expires > self.expires:
            self.expires = observation.expires

    def _hold(self, arrays: list[NDArray[Any]]) -> None:
        self._arrays = arrays
        self.read_only = [arrays[0].view("datetime64[ns]"), *(array.view() for array in arrays[1:])]
        for view in self.read_only:
            view.flags.writeable = False


class _Signals(Mapping[str, Series]):
    """Builds a series only when it is asked for, as most agents read few."""

    def __init__(self, columns: dict[str, tuple[list[NDArray[Any]], int]], since: int) -> None:
        self._columns = columns
        self._since = np.datetime64(since, "ns")
        self._built: dict[str, Series] = {}

    def __getitem__(self, name: str) -> Series:
        if name not in self._built:
            (times, values, weights, labels), length = self._columns[name]
            rows = slice(int(times[:length].searchsorted(self._since)), length)
            self._built[name] = Series(times[rows], values[rows], weights[rows], labels[rows])
        return self._built[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._columns))

    def __len__(self) -> int:
        return len(self._columns)


class SignalHistory:
    def __init__(self, days: int) -> None:
        self._span = days * DAY_NS
        self._columns: dict[str, _Column] = {}

    def add(self, observation: Observation) -> None:
        column = self._columns.get(observation.name)
        if column is None:
            column = self._columns[observation.name] = _Column(observation)
        column.add(observation)

    def latest(self, now: int) -> list[Observation]:
        """The newest value of each series that is current."""
        return [column.newest for _, column in sorted(self._current(now).items())]

    def snapshot(self, now: int) -> Mapping[str, Series]:
        """The series that are current, cut to a fixed span so that they do not depend on when a run began."""
        columns = {name: (column.read_only, column.length) for name, column in self._current(now).items()}
        return _Signals(columns, now - self._span)

    def _current(self, now: int) -> dict[str, _Column]:
        since = now - self._span
        return {
            name: column
            for name, column in self._columns.items()
            if column.newest.time >= since and now <= column.expires
        }


def frozen_copy[T: np.generic](array: NDArray[T]) -> NDArray[T]:
    copy = array.copy()
    copy.flags.writeable = False
    return copy
