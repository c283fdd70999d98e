"""Volatility and trend, from closes that may have holes. NaN marks what cannot be measured."""

from statistics import median

import numpy as np

from mrc.council.arrays import Floats

RECENT_DAYS, USUAL_DAYS = 20, 60
_AVERAGE_DAYS = (20, 50, 100)
_MIN_RETURNS = 10
# A flat price would otherwise make any move look infinitely large.
_MIN_VOLATILITY = 0.001


class _Windows:
    """Means over several trailing windows, in one matrix product."""

    def __init__(self, days: tuple[int, ...], needed: tuple[int, ...]) -> None:
        self._needed = np.array(needed)[:, None]
        self._inside = (np.arange(max(days), 0, -1) <= np.array(days)[:, None]).astype(float)
        self._shares: Floats = self._inside / np.array(days)[:, None]

    def means(self, values: Floats) -> Floats:
        """A row for each window; NaN where it holds fewer values than it needs."""
        missing = np.isnan(values)
        if len(values) == self._shares.shape[1] and not missing.any():
            whole: Floats = self._shares.dot(values)
            return whole
        inside = self._inside[:, self._inside.shape[1] - len(values) :]
        counts = inside @ ~missing
        means: Floats = inside @ np.where(missing, 0.0, values) / np.where(counts >= self._needed, counts, np.nan)
        return means


_VOLATILITY_WINDOWS = _Windows((RECENT_DAYS, USUAL_DAYS), (_MIN_RETURNS, _MIN_RETURNS))
_AVERAGE_WINDOWS = _Windows(_AVERAGE_DAYS, tuple(days // 2 for days in _AVERAGE_DAYS))
# A random walk lies about σ √(n/3) from its n-day average.
_TYPICAL_DISTANCE = np.sqrt(np.array(_AVERAGE_DAYS)[:, None] / 3)


def volatilities(close: Floats) -> tuple[Floats, Floats]:
    """The root mean square of each asset's daily log returns: recent, and usual."""
    logs = np.log(close[-1 - USUAL_DAYS :])
    returns = logs[1:] - logs[:-1]
    recent, usual = np.maximum(np.sqrt(_VOLATILITY_WINDOWS.means(returns * returns)), _MIN_VOLATILITY)
    return recent, usual


def relative_risk(volatility: Floats) -> list[float]:
    """Volatility over the median asset's, from ½ to 2 so that a pegged coin cannot take a portfolio; 1 if unknown."""
    values: list[float] = volatility.tolist()
    typical = median([value for value in values if value > 0.0] or [1.0])
    return [min(2.0, max(0.5, value / typical)) if value > 0.0 else 1.0 for value in values]


def trend(close: Floats, volatility: Floats) -> Floats:
    """The mean tanh of the close's distance above its moving averages, in units of a random walk's typical distance.

    An average counts where at least half of its days have a bar.
    """
    distances = _AVERAGE_WINDOWS.means(np.log(close[-1] / close[-max(_AVERAGE_DAYS) :]))
    scores = np.tanh(distances / (_TYPICAL_DISTANCE * volatility))
    counts = (~np.isnan(scores)).sum(axis=0)
    measured: Floats = np.nansum(scores, axis=0) / np.where(counts > 0, counts, np.nan)
    return measured
