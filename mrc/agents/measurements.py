"""Measurements of one signal. Windows go by date and end at its latest value; None means too little data."""

import math
from bisect import bisect_right

from mrc.days import DAY_NS
from mrc.readings import Readings

# Whole weeks, since activity falls at weekends.
_RECENT_DAYS, _BEFORE_DAYS = 28, 56
# An earlier value may be this much older than asked for, as over a weekend.
_SLACK_NS = 7 * DAY_NS


def average(readings: Readings, days: int) -> float | None:
    values = readings.values[_start(readings, days) : readings.stop]
    return _finite(sum(values) / len(values))


def weighted_average(readings: Readings, days: int) -> float | None:
    rows = slice(_start(readings, days), readings.stop)
    total = sum(weights := readings.weights[rows])
    return _finite(math.sumprod(readings.values[rows], weights) / total) if total > 0 else None


def difference(readings: Readings, days: int) -> float | None:
    earlier = _earlier(readings, days)
    return None if earlier is None else _finite(readings.values[readings.stop - 1] - earlier)


def change(readings: Readings, days: int) -> float | None:
    """The relative change of a positive quantity."""
    earlier = _earlier(readings, days)
    return None if earlier is None or earlier <= 0 else _finite(readings.values[readings.stop - 1] / earlier - 1)


def growth(readings: Readings) -> float | None:
    """The last four weeks' mean over that of the eight weeks before, less 1. Each needs half of its days."""
    start, split = _start(readings, _RECENT_DAYS + _BEFORE_DAYS), _start(readings, _RECENT_DAYS)
    before, recent = readings.values[start:split], readings.values[split : readings.stop]
    if 2 * len(recent) < _RECENT_DAYS or 2 * len(before) < _BEFORE_DAYS:
        return None
    base = sum(before) / len(before)
    return _finite(sum(recent) / len(recent) / base - 1) if 0.0 < base < math.inf else None


def _start(readings: Readings, days: int) -> int:
    """The first row of the last `days` days."""
    times, stop = readings.times, readings.stop
    return bisect_right(times, times[stop - 1] - days * DAY_NS, readings.start, stop)


def _earlier(readings: Readings, days: int) -> float | None:
    times, row = readings.times, _start(readings, days) - 1
    is_near = row >= readings.start and times[readings.stop - 1] - times[row] <= days * DAY_NS + _SLACK_NS
    return readings.values[row] if is_near else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
