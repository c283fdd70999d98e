"""Our few numerical routines against SciPy's."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from mrc.research.numerics import binomial_tail, find_root, student_cdf, student_upper_quantile
from mrc.research.statistics import share_interval, welch_p

FREEDOMS = (0.5, 1, 2.7, 6.5, 30, 1035, 20_000)


def test_students_distribution():
    for freedom, size, sign in product(FREEDOMS, (0, 1e-6, 0.3, 1, 2, 5, 40, 1e6), (-1, 1)):
        assert student_cdf(sign * size, freedom) == pytest.approx(stats.t.cdf(sign * size, freedom), abs=1e-10)
    for freedom, tail in product(FREEDOMS, (0.025, 1e-3, 1e-5)):
        assert student_upper_quantile(tail, freedom) == pytest.approx(stats.t.isf(tail, freedom), rel=1e-9)


@pytest.mark.parametrize("trials", [1, 2, 7, 40, 2600])
def test_the_binomial_test_and_its_interval(trials):
    for hits in {0, 1, trials // 13, trials // 2, trials - 1, trials}:
        assert share_interval(hits, trials) == pytest.approx(stats.binomtest(hits, trials).proportion_ci(), abs=1e-10)
        for chance in (0.0, 1 / 13, 0.5, 0.9, 1.0):
            expected = stats.binomtest(hits, trials, chance, "greater").pvalue
            assert binomial_tail(hits, trials, chance) == pytest.approx(expected, abs=1e-10)


def test_welchs_test():
    random = np.random.default_rng(0)
    for sizes in product((2, 3, 20), repeat=2):
        first, second = (random.normal(random.normal(), random.uniform(0.1, 2), size).tolist() for size in sizes)
        assert welch_p(first, second) == pytest.approx(
            stats.ttest_ind(first, second, equal_var=False).pvalue, abs=1e-12
        )


@pytest.mark.parametrize("noise", [0, 1e-4, 0.02])
def test_a_root_is_scipys_even_at_a_loose_tolerance(noise):
    """A lead that falls with the fee, and is as rough as lots and bands make it."""
    for root, rate in np.random.default_rng(0).uniform((20, 0.002), (300, 0.05), (300, 2)).tolist():

        def lead(fee, root=root, rate=rate):
            return math.exp(rate * (root - fee)) - 1 + noise * math.sin(7 * fee)

        assert find_root(lead, 0, 500, 0.01) == pytest.approx(optimize.brentq(lead, 0, 500, xtol=0.01), rel=1e-9)


def test_a_root_at_an_end_or_at_a_jump():
    assert find_root(lambda x: x, 0, 1, 1e-9) == 0
    assert find_root(lambda x: 1 - x, 0, 1, 1e-9) == 1
    assert find_root(lambda x: 1 if x < 0.3 else -1, 0, 1, 1e-9) == pytest.approx(0.3, abs=1e-9)
