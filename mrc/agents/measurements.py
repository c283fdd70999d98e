"""Measurements of one signal. Windows go by date and end at its latest value; None means too little data."""

import math

import numpy as np
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.days import DAY_NS
from mrc.evidence import Series

# Whole weeks, since activity falls at weekends.
_RECENT_DAYS, _BEFORE_DAYS = 28, 56
# An earlier value may be this much older than asked for, as over a weekend.
_SLACK_NS = 7 * DAY_NS


def last_days(series: Series, days: int) -> Floats:
    return series.values[_start(series, days) :]


def average(series: Series, days: int) -> float | None:
    return _finite(_mean(last_days(series, days)))


def weighted_average(series: Series, days: int) -> float | None:
    start = _start(series, days)
    values, weights = series.values[start:].tolist(), series.weights[start:].tolist()
    total = sum(weights)
    return _finite(math.sumprod(values, weights) / total) if total > 0 else None


def difference(series: Series, days: int) -> float | None:
    earlier = _earlier(series, days)
    return None if earlier is None else _finite(series.latest - earlier)


def change(series: Series, days: int) -> float | None:
    """The relative change of a positive quantity."""
    earlier = _earlier(series, days)
    return None if earlier is None or earlier <= 0 else _finite(series.latest / earlier - 1)


def growth(series: Series, recent_days: int = _RECENT_DAYS, days_before: int = _BEFORE_DAYS) -> float | None:
    """The mean of the recent days over that of the days before, less 1. Each span needs half of its days."""
    recent = last_days(series, recent_days)
    before = last_days(series, recent_days + days_before)[: -len(recent)]
    if 2 * len(recent) < recent_days or 2 * len(before) < days_before:
        return None
    base = _mean(before)
    return _finite(_mean(recent) / base - 1) if 0.0 < base < math.inf else None


def _nanoseconds(series: Series) -> NDArray[np.int64]:
    return series.times.astype("datetime64[ns]", copy=False).view(np.int64)


def _start(series: Series, days: int) -> int:
    """The first row of the last `days` days."""
    times = _nanoseconds(series)
    return int(times.searchsorted(times[-1] - days * DAY_NS, "right"))


def _earlier(series: Series, days: int) -> float | None:
    times, row = _nanoseconds(series), _start(series, days) - 1
    is_near = row >= 0 and times[-1] - times[row] <= days * DAY_NS + _SLACK_NS
    return float(series.values[row]) if is_near else None


def _mean(values: Floats) -> float:
    """By Python's compensated sum. NumPy's rounds differently, which would change stored results."""
    listed: list[float] = values.tolist()
    return sum(listed) / len(listed)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
