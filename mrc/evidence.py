"""What an agent sees: an immutable snapshot of what had been published by the decision time."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.council.regime import Regime


@dataclass(frozen=True, slots=True)
class Series:
    """A signal's published values, oldest first. `times` says what they measure, not when they came out.

    `weights` are posts' engagement weights and `labels` prediction markets' questions; elsewhere 1 and "".
    """

    times: NDArray[np.datetime64]
    values: Floats
    weights: Floats
    labels: NDArray[np.object_]

    @property
    def latest(self) -> float:
        return float(self.values[-1])


@dataclass(frozen=True, slots=True)
class Evidence:
    """The market at the close of `date`.

    `assets` are those that can be traded today. The price arrays have a column for each and a row a day,
    ending today, with NaN where there was no bar. `signals` holds only series that are current: a missing
    or stale one is absent, never filled in.
    """

    date: datetime.date
    regime: Regime
    assets: tuple[str, ...]
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    volume: Floats
    signals: Mapping[str, Series]

    def returns(self, days: int) -> Floats:
        """Each asset's simple return over that many days; NaN where the first day has no bar."""
        if not 0 < days < len(self.close):
            raise ValueError(f"the evidence holds returns over 1 to {len(self.close) - 1} days, not {days}")
        growth: Floats = self.close[-1] / self.close[-1 - days]
        return growth - 1


def find_signal(signals: Mapping[str, Series], name: str) -> Series | None:
    """The signal, if it has a value to measure."""
    series = signals.get(name)
    return series if series is not None and len(series.values) else None
