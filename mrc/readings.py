"""A signal's numbers for our own daily measurements, cheaper to build than the `Series` that users' agents get."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from msgspec import Struct

from mrc.council.arrays import Floats
from mrc.evidence import Series

type Reader = Callable[[str], "Readings | None"]


class Readings(Struct, frozen=True):
    times: Sequence[int]  # in nanoseconds, since arithmetic on NumPy's dates would cost more than a measurement
    values: Floats
    weights: Floats

    @classmethod
    def of(cls, series: Series) -> Self:
        times = series.times.astype("datetime64[ns]", copy=False).view(np.int64)
        return cls(times.data, series.values, series.weights)


def find(signals: Mapping[str, Series], name: str) -> Series | None:
    """The signal, if it has a value to measure."""
    series = signals.get(name)
    return series if series is not None and len(series.values) else None


def reader(signals: Mapping[str, Series]) -> Reader:
    """From a signal's name to its readings, or to None if it has none. The perceptor's snapshots have a short cut."""

    def read(name: str) -> Readings | None:
        series = find(signals, name)
        return None if series is None else Readings.of(series)

    return getattr(signals, "readings", read)
