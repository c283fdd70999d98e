"""How far a Sharpe ratio could be from its measured value by luck."""

import math

import numpy as np
from msgspec import Struct

from mrc.council.arrays import DAYS_PER_YEAR, Floats, sharpe_ratios

_RESAMPLES = 2000
_FEWEST_RETURNS = 30


class SharpeIntervals(Struct, frozen=True):
    """95% percentile intervals from a circular block bootstrap."""

    sharpe: tuple[float, float]
    difference: tuple[float, float]  # from the rival's; in a summary, equal weight's
    block_days: int


def sharpe_intervals(returns: Floats, rival: Floats, seed: int = 0) -> SharpeIntervals | None:
    """Both series are resampled on the same days, in blocks of ∛n that keep their clusters of volatility.

    arch does the same, but importing it takes longer than a whole backtest. A test holds the two together.
    """
    count = len(returns)
    if count < _FEWEST_RETURNS:
        return None
    block = math.ceil(count ** (1 / 3))
    starts = np.random.default_rng(seed).integers(count, size=(_RESAMPLES, math.ceil(count / block)))
    ends = starts + np.minimum(block, count - block * np.arange(starts.shape[1]))

    def totals(values: Floats) -> Floats:
        running = np.concatenate([[0.0], values, values[:block]]).cumsum()
        summed: Floats = (running[ends] - running[starts]).sum(axis=1)
        return summed

    def sharpes(series: Floats) -> Floats:
        mean = totals(series) / count
        return sharpe_ratios(mean, np.sqrt(np.maximum(totals(series**2) - count * mean**2, 0) / (count - 1)))

    ours, tail = sharpes(returns), 0.025 if count >= DAYS_PER_YEAR else _expanded_tail(count / block)
    own, lead = (np.quantile(values, [tail, 1 - tail]).tolist() for values in (ours, ours - sharpes(rival)))
    return SharpeIntervals((own[0], own[1]), (lead[0], lead[1]), block)


def _expanded_tail(blocks: float) -> float:
    """Few blocks understate the spread. This is the normal tail beyond Student's quantile, by Fisher's series."""
    z, freedom = 1.96, blocks - 1
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return math.erfc(t * math.sqrt(blocks / freedom / 2)) / 2
