"""A signal's numbers for our own daily measurements, cheaper to build than the `Series` that users' agents get."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from msgspec import Struct

from mrc.evidence import Series


class Readings(Struct, frozen=True, gc=False):
    """Rows `start` up to `stop` of longer columns, so that nothing is copied. Rows from `stop` on lie in the future."""

    times: Sequence[int]  # in nanoseconds, since arithmetic on NumPy's dates would cost more than a measurement
    values: Sequence[float]
    weights: Sequence[float]
    start: int
    stop: int

    @classmethod
    def of(cls, series: Series) -> Self:
        times = series.times.astype("datetime64[ns]", copy=False).view(np.int64)
        return cls(
            times.data, np.asarray(series.values, float).data, np.asarray(series.weights, float).data, 0, len(times)
        )

    def last(self, count: int) -> Sequence[float]:
        return self.values[max(self.start, self.stop - count) : self.stop]


def find(signals: Mapping[str, Series], name: str) -> Series | None:
    """The signal, if it has a value to measure."""
    series = signals.get(name)
    return series if series is not None and len(series.values) else None


def readings_of(signals: Mapping[str, Series]) -> Mapping[str, Readings]:
    """Of each signal that has a value. The perceptor's snapshots have them at hand."""
    at_hand: Mapping[str, Readings] | None = getattr(signals, "readings", None)
    if at_hand is not None:
        return at_hand
    return {name: Readings.of(series) for name, series in signals.items() if len(series.values)}
