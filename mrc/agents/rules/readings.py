"""Measurements of one signal. Windows go by date and end at its latest value; None means too little data."""

import math

import numpy as np

from mrc.evidence import Series

_DAY = np.timedelta64(86_400_000_000_000, "ns")
# Whole weeks, since activity falls at weekends.
RECENT_DAYS, BASE_DAYS = 28, 84
# An earlier value may be this much older than asked for, as over a weekend or between months.
_SLACK = 7 * _DAY
_GROWTH_SPANS = np.array([BASE_DAYS, RECENT_DAYS]) * _DAY


def average(series: Series, days: int) -> float | None:
    values = series.values[_start(series, days) :].tolist()
    return _finite(sum(values) / len(values))


def weighted_average(series: Series, days: int) -> float | None:
    start = _start(series, days)
    weights = series.weights[start:].tolist()
    total = sum(weights)
    return _finite(math.sumprod(series.values[start:].tolist(), weights) / total) if total > 0 else None


def difference(series: Series, days: int) -> float | None:
    earlier = _earlier(series, days)
    return None if earlier is None else _finite(series.latest - earlier)


def change(series: Series, days: int) -> float | None:
    """The relative change of a positive quantity."""
    earlier = _earlier(series, days)
    return None if earlier is None or earlier <= 0 else _finite(series.latest / earlier - 1)


def growth(series: Series) -> float | None:
    """The last four weeks' mean over that of the eight weeks before, less 1. Each needs half of its days."""
    start, split = series.times.searchsorted(series.times[-1] - _GROWTH_SPANS, "right").tolist()
    before, recent = series.values[start:split].tolist(), series.values[split:].tolist()
    if 2 * len(recent) < RECENT_DAYS or 2 * len(before) < BASE_DAYS - RECENT_DAYS:
        return None
    base = sum(before) / len(before)
    return _finite(sum(recent) / len(recent) / base - 1) if 0 < base < math.inf else None


def _start(series: Series, days: int) -> int:
    return int(series.times.searchsorted(series.times[-1] - days * _DAY, "right"))


def _earlier(series: Series, days: int) -> float | None:
    then = series.times[-1] - days * _DAY
    row = int(series.times.searchsorted(then, "right")) - 1
    return float(series.values[row]) if row >= 0 and then - series.times[row] <= _SLACK else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
