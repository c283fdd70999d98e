"""Bars of minutes or hours, made into complete UTC days."""

import math
from dataclasses import dataclass

import numpy as np

from mrc.data.market import Bars
from mrc.days import DAY_NS


@dataclass(frozen=True, slots=True)
class WholeDays:
    bars: Bars
    dropped: list[int]  # days too incomplete to trust
    holed: list[int]  # days kept although they lack some bars


def whole_days(bars: Bars, step: int) -> WholeDays:
    """`bars.day` holds opening times in nanoseconds, ascending.

    An exchange's own daily bar spans its outages, so a day may lack bars, but not its last one, which has its
    close, nor over half of them. The file's first day must begin at midnight.
    """
    days, starts, counts = np.unique(bars.day // DAY_NS, return_index=True, return_counts=True)
    ends = starts + counts - 1
    daily = Bars(
        days,
        bars.open[starts],
        np.maximum.reduceat(bars.high, starts),
        np.minimum.reduceat(bars.low, starts),
        bars.close[ends],
        np.array([float(f"{math.fsum(part):.15g}") for part in np.split(bars.volume, starts[1:])]),
    )
    slots = DAY_NS // step
    kept = ((bars.day[ends] + step) % DAY_NS == 0) & (2 * counts > slots)
    kept[0] &= bars.day[0] % DAY_NS == 0
    return WholeDays(daily.take(kept), days[~kept].tolist(), days[kept & (counts < slots)].tolist())
