"""The recent past, built up as data arrives. It cannot hold anything that has not been delivered."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data.anomalies import Gap
from mrc.days import DAY_NS
from mrc.evidence import Series

OPEN, HIGH, LOW, CLOSE, VOLUME = range(5)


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
        self.bars = np.full((5, days, len(assets)), np.nan)
        self._max_gap_days = max_gap_days
        self._today: int | None = None
        self._latest: dict[str, tuple[int, float]] = {}

    def advance(self, day: int) -> None:
        if self._today is not None and day > self._today:
            shift = day - self._today
            self.bars = np.roll(self.bars, -shift, axis=1)
            self.bars[:, -shift:] = np.nan
        self._today = day if self._today is None else max(day, self._today)

    def add(self, asset: str, day: int, values: Sequence[float]) -> Gap | None:
        """Store open, high, low, close and volume, and return the gap that this bar ends. Repeats are ignored."""
        latest = self._latest.get(asset)
        if latest is not None and day <= latest[0]:
            return None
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
        closes = self.bars[CLOSE, -1 - days - self._max_gap_days :]
        rows = np.arange(len(closes))[:, None]
        known = np.maximum.accumulate(np.where(np.isnan(closes), 0, rows), axis=0)
        carried: Floats = np.take_along_axis(closes, known, axis=0)
        carried[rows - known > self._max_gap_days] = np.nan
        return carried[-1 - days :]


class _Column:
    """One signal's times, values, weights and labels. A row never changes once written, so snapshots can share it."""

    def __init__(self, first: Observation) -> None:
        self._arrays: list[NDArray[Any]] = [np.zeros(1, kind) for kind in (np.int64, float, float, object)]
        self._length = 0
        self.newest, self.expires = first, first.expires

    def add(self, row: Observation) -> None:
        cells: tuple[Any, ...] = row.time, row.value, row.weight, row.label
        if row.time < self.newest.time:  # into copies, which leaves earlier snapshots as they were
            at = self._arrays[0][: self._length].searchsorted(row.time, "right")
            self._arrays = [np.insert(array, at, cell) for array, cell in zip(self._arrays, cells, strict=True)]
        else:
            if self._length == len(self._arrays[0]):
                self._arrays = [np.concatenate([array, np.zeros_like(array)]) for array in self._arrays]
            for array, cell in zip(self._arrays, cells, strict=True):
                array[self._length] = cell
            self.newest = row
        self._length += 1
        self.expires = max(self.expires, row.expires)

    def since(self, time: int) -> Series:
        start = self._arrays[0][: self._length].searchsorted(time)
        times, values, weights, labels = views = [array[start : self._length] for array in self._arrays]
        for view in views:
            view.flags.writeable = False
        return Series(times.view("datetime64[ns]"), values, weights, labels)


class _Signals(Mapping[str, Series]):
    """Read-only, since all agents share it. Unlike a MappingProxyType, it can be copied and pickled."""

    def __init__(self, series: dict[str, Series]) -> None:
        self._series = series

    def __getitem__(self, name: str) -> Series:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)


class SignalHistory:
    def __init__(self, days: int) -> None:
        self._span = days * DAY_NS
        self._columns: dict[str, _Column] = {}

    def add(self, observations: Iterable[Observation]) -> None:
        for row in observations:
            if row.name not in self._columns:
                self._columns[row.name] = _Column(row)
            self._columns[row.name].add(row)

    def current(self, now: int) -> tuple[Mapping[str, Series], list[Observation]]:
        """The series that are current, and the newest value of each.

        They are cut to a fixed span, so that they do not depend on when a run began.
        """
        since, signals, newest = now - self._span, {}, []
        for name, column in sorted(self._columns.items()):
            if now <= column.expires and column.newest.time >= since:
                signals[name] = column.since(since)
                newest.append(column.newest)
        return _Signals(signals), newest
