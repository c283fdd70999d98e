"""Volatility and trend, from closes that may have holes. NaN marks what cannot be measured."""

import numpy as np

from mrc.council.arrays import Floats

VOLATILITY_DAYS = 60
AVERAGE_DAYS = (20, 50, 100)
_MIN_RETURNS = 10
# A flat price would otherwise make any move look infinitely large.
_MIN_VOLATILITY = 0.001
_LENGTHS = np.array(AVERAGE_DAYS, dtype=float)[:, None]
_WINDOWS = (np.arange(max(AVERAGE_DAYS), 0, -1) <= _LENGTHS).astype(float)
# A random walk lies about σ √(n/3) from its n-day average.
_TYPICAL_DISTANCE = np.sqrt(_LENGTHS / 3)


def volatility(close: Floats, days: int = VOLATILITY_DAYS) -> Floats:
    """The root mean square of each asset's daily log returns."""
    recent = close[-1 - days :]
    squares = np.log(recent[1:] / recent[:-1]) ** 2
    ones = np.ones(len(squares))
    counts = ones @ (squares >= 0)
    counts[counts < _MIN_RETURNS] = np.nan
    measured: Floats = np.maximum(np.sqrt(ones @ np.fmax(squares, 0) / counts), _MIN_VOLATILITY)
    return measured


def relative_risk(volatilities: Floats) -> Floats:
    """Volatility over the median asset's, from ½ to 2 so that a pegged coin cannot take a portfolio; 1 if unknown."""
    known = sorted(value for value in volatilities.tolist() if value > 0)
    if not known:
        return np.ones(len(volatilities))
    median = (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2
    return np.where(volatilities > 0, np.minimum(np.maximum(volatilities / median, 0.5), 2.0), 1.0)


def trend(close: Floats, volatilities: Floats) -> Floats:
    """The mean tanh of the close's distance above its moving averages, in units of a random walk's typical distance.

    An average counts where at least half of its days have a bar.
    """
    above = np.log(close[-1] / close[-max(AVERAGE_DAYS) :])
    known = np.isfinite(above)
    windows = _WINDOWS[:, -len(above) :]
    counts = windows @ known
    usable = counts >= _LENGTHS / 2
    distances = windows @ np.where(known, above, 0.0) / np.maximum(counts, 1)
    scores = np.tanh(distances / (_TYPICAL_DISTANCE * volatilities)) * usable
    averages = usable.sum(axis=0)
    measured: Floats = scores.sum(axis=0) / np.where(averages > 0, averages, np.nan)
    return measured
