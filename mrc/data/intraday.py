"""When a bar closes, and how bars of minutes or hours make complete UTC days."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrc.data.market import Bars, Integers
from mrc.days import DAY_NS


@dataclass(frozen=True, slots=True)
class WholeDays:
    bars: Bars
    dropped: list[int]  # days too incomplete to trust
    holed: list[int]  # days kept although they lack some bars


def is_stamped_at_open[Times: (int, Integers)](ts_event: Times, ts_init: Times, interval: int) -> Any:
    """NautilusTrader's docs allow `ts_event` at the open if `ts_init` is one bar later, at the close."""
    return abs(ts_init - ts_event - interval) <= 10**6


def bar_close[Times: (int, Integers)](stamp: Times, interval: int) -> tuple[Times, Any]:
    """The nearest end of a bar, and whether the stamp means it: exchanges write 23:59:59 or 23:59:59.999."""
    close = (stamp + interval // 2) // interval * interval
    return close, abs(stamp - close) <= 10**9


def whole_days(bars: Bars, step: int, *, first: bool = True) -> WholeDays:
    """`bars.day` holds opening times in nanoseconds, ascending.

    An exchange's own daily bar spans its outages, so a day may lack bars, but not its last one, which has its
    close, nor over half of them. The `first` day of a series must begin at midnight.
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
    kept[0] &= not first or bars.day[0] % DAY_NS == 0
    return WholeDays(daily.take(kept), days[~kept].tolist(), days[kept & (counts < slots)].tolist())
