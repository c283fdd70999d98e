"""Tests of whether a result is more than luck."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, variance

import numpy as np

from mrc.council.arrays import EPSILON, Floats

_EULER = 0.5772156649015329
_NORMAL = NormalDist()


def permutation_p(observed: float, placebos: Floats) -> float:
    """The run counts as one of the placebos, so that p is never 0 and the test keeps its level."""
    return (1 + int((placebos >= observed - 1e-9).sum())) / (1 + len(placebos))


def welch_p(first: Sequence[float], second: Sequence[float]) -> float | None:
    """Two-sided. None where seeds are too few, or make no difference."""
    from scipy.stats import ttest_ind_from_stats

    if min(len(first), len(second)) < 2 or variance(first) + variance(second) < EPSILON**2:
        return None
    one, other = ((fmean(each), math.sqrt(variance(each)), len(each)) for each in (first, second))
    return float(ttest_ind_from_stats(*one, *other, equal_var=False).pvalue)


def deflated_sharpe(sharpe: float, count: int, skew: float, kurtosis: float, trials: int, spread: float) -> float:
    """Bailey and López de Prado (2014): the probability that a Sharpe ratio beats the best of `trials` skill-less ones.

    `sharpe`, and `spread`, the variance of the trials' ratios, are per period; `kurtosis` is 3 for a normal law.
    """
    luck = 0.0
    if trials > 1:
        luck = math.sqrt(spread) * (
            (1 - _EULER) * _NORMAL.inv_cdf(1 - 1 / trials) + _EULER * _NORMAL.inv_cdf(1 - 1 / (trials * math.e))
        )
    noise = math.sqrt(max(EPSILON, 1 - skew * sharpe + (kurtosis - 1) / 4 * sharpe**2))
    return _NORMAL.cdf((sharpe - luck) * math.sqrt(count - 1) / noise)


def deflated_sharpe_of(returns: Floats, trial_sharpes: Sequence[float]) -> float | None:
    """`trial_sharpes` are daily, one for each variant tried."""
    if len(returns) < 3 or (deviation := float(returns.std())) < EPSILON:
        return None
    scores = (returns - returns.mean()) / deviation
    spread = float(np.var(trial_sharpes, ddof=1)) if len(trial_sharpes) > 1 else 0.0
    sharpe = float(returns.mean() / returns.std(ddof=1))
    return deflated_sharpe(
        sharpe, len(returns), float((scores**3).mean()), float((scores**4).mean()), len(trial_sharpes), spread
    )
