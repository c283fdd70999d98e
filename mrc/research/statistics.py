"""Tests of whether a result is more than luck."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, variance

import numpy as np

from mrc.council.arrays import EPSILON, Floats
from mrc.runs.metrics import sharpe as sharpe_of
from mrc.runs.statistics import SharpeIntervals

_EULER = 0.5772156649015329
_NORMAL = NormalDist()


def permutation_p(observed: float, placebos: Floats) -> float:
    """The run counts as one of the placebos, so that p is never 0 and the test keeps its level."""
    return (1 + int((placebos >= observed - 1e-9).sum())) / (1 + len(placebos))


def independent_days(series: Floats) -> float:
    """How many independent values these days amount to, by how many frequencies share their variance."""
    power = (
        (np.abs(np.fft.rfft(series - series.mean(axis=0), axis=0)) ** 2).reshape(len(series) // 2 + 1, -1).sum(axis=1)
    )
    return 2 * float(power.sum() ** 2 / (power**2).sum()) if power.sum() > EPSILON else len(series)


def outlier_p(observed: float, others: Floats, independent: float) -> float:
    """One-sided, from Student's prediction interval, where the others amount to only so many independent draws."""
    from scipy.special import stdtr

    if len(others) < 2 or (spread := float(others.std(ddof=1))) < EPSILON:
        return float(observed <= others.max() + EPSILON)
    return float(stdtr(max(independent - 1, 0.5), (others.mean() - observed) / spread / math.sqrt(1 + 1 / independent)))


def positive_mean_p(values: Floats) -> float:
    """Student's one-sided test."""
    from scipy.special import stdtr

    spread = float(values.std(ddof=1))
    return float(stdtr(len(values) - 1, -values.mean() / spread * math.sqrt(len(values)))) if spread > EPSILON else 1.0


def welch_p(first: Sequence[float], second: Sequence[float], comparisons: int = 1) -> float | None:
    """Two-sided, times the `comparisons` that it was picked from. None where seeds are too few, or change nothing."""
    from scipy.stats import ttest_ind_from_stats

    if min(len(first), len(second)) < 2 or variance(first) + variance(second) < EPSILON**2:
        return None
    one, other = ((fmean(each), math.sqrt(variance(each)), len(each)) for each in (first, second))
    return min(1.0, comparisons * float(ttest_ind_from_stats(*one, *other, equal_var=False).pvalue))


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
    if len(returns) < 3 or not sharpe_of(returns):
        return None
    scores = (returns - returns.mean()) / returns.std()
    spread = float(np.var(trial_sharpes, ddof=1)) if len(trial_sharpes) > 1 else 0.0
    sharpe = float(returns.mean() / returns.std(ddof=1))
    return deflated_sharpe(
        sharpe, len(returns), float((scores**3).mean()), float((scores**4).mean()), len(trial_sharpes), spread
    )


def stands_out(difference: float, intervals: SharpeIntervals, comparisons: int, days: int) -> bool:
    """Whether a difference in Sharpe ratio is beyond luck at 5%, as one of so many (Bonferroni)."""
    from scipy.special import stdtrit

    (low, high), freedom = intervals.difference, days / intervals.block_days - 1
    widening = stdtrit(freedom, 1 - 0.025 / comparisons) / stdtrit(freedom, 0.975)
    return bool(abs(difference) > max(widening * (high - low) / 2, 1e-9))
