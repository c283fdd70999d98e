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
    values = readings.values[_start(readings, days) :].tolist()
    return _finite(sum(values) / len(values))


def weighted_average(readings: Readings, days: int) -> float | None:
    start = _start(readings, days)
    weights = readings.weights[start:].tolist()
    total = sum(weights)
    return _finite(math.sumprod(readings.values[start:].tolist(), weights) / total) if total > 0 else None


def difference(readings: Readings, days: int) -> float | None:
    earlier = _earlier(readings, days)
    return None if earlier is None else _finite(readings.values.item(-1) - earlier)


def change(readings: Readings, days: int) -> float | None:
    """The relative change of a positive quantity."""
    earlier = _earlier(readings, days)
    return None if earlier is None or earlier <= 0 else _finite(readings.values.item(-1) / earlier - 1)


def growth(readings: Readings) -> float | None:
    """The last four weeks' mean over that of the eight weeks before, less 1. Each needs half of its days."""
    times = readings.times
    since = times[-1] - _RECENT_DAYS * DAY_NS
    split = bisect_right(times, since)
    start, values = bisect_right(times, since - _BEFORE_DAYS * DAY_NS, 0, split), readings.values
    before, recent = values[start:split].tolist(), values[split:].tolist()
    if 2 * len(recent) < _RECENT_DAYS or 2 * len(before) < _BEFORE_DAYS:
        return None
    base = sum(before) / len(before)
    return _finite(sum(recent) / len(recent) / base - 1) if 0 < base < math.inf else None


def _start(readings: Readings, days: int) -> int:
    times = readings.times
    return bisect_right(times, times[-1] - days * DAY_NS)


def _earlier(readings: Readings, days: int) -> float | None:
    times = readings.times
    then = times[-1] - days * DAY_NS
    row = bisect_right(times, then) - 1
    return readings.values.item(row) if row >= 0 and then - times[row] <= _SLACK_NS else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
