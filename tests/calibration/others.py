"""Whether each other test finds skill where there is none, on returns with fat tails and clustered volatility."""

import math

import numpy as np
from scipy.signal import lfilter

from mrc.research.statistics import deflated_sharpe_of, stands_out, welch_p
from mrc.runs.metrics import sharpe
from mrc.runs.statistics import sharpe_intervals


def returns(random, count, days):
    """Series of mean 0 that share a market, and differ by a slow tilt."""
    volatility = 0.02 * np.exp(lfilter([1], [1, -0.95], random.normal(0, 0.1, days + 100))[100:])
    tilts = np.tanh(lfilter([0.2], [1, -0.98], random.normal(size=(count, days + 200)))[:, 200:])
    return volatility * ((0.6 + 0.4 * tilts) * random.standard_t(4, days) + 0.2 * random.standard_t(4, (count, days)))


def sharpe_interval(random, days):
    low, high = sharpe_intervals(*returns(random, 2, days)).sharpe
    return low * high > 0


def lead_interval(random, days):
    low, high = sharpe_intervals(*returns(random, 2, days)).difference
    return low * high > 0


def ablation(random, days, count=8):
    full, *others = returns(random, count + 1, days)
    return any(stands_out(sharpe(each) - sharpe(full), sharpe_intervals(each, full), count, days) for each in others)


def deflated_sharpe(random, days):
    series = returns(random, int(random.choice([1, 3, 10])), days)
    daily = series.mean(axis=1) / series.std(axis=1, ddof=1)
    return deflated_sharpe_of(series[daily.argmax()], daily.tolist()) >= 0.95


def welch_against_the_best(random, days, count=5):
    seeds = [[sharpe(each) for each in variant] for variant in returns(random, count * 5, days).reshape(count, 5, -1)]
    best = max(seeds, key=sum)
    return any(welch_p(each, best, math.comb(count, 2)) <= 0.05 for each in seeds if each is not best)


TESTS = (sharpe_interval, lead_interval, ablation, deflated_sharpe, welch_against_the_best)
LEVEL = 0.05
