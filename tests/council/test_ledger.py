from math import sqrt

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from mrc.council.ledger import Ledger


def ledger_of(rows, decay_days=252.0, window_days=30):
    ledger = Ledger(len(rows[0]), decay_days, window_days)
    for row in rows:
        ledger.record(np.array(row))
    return ledger


def test_two_returns_by_hand():
    ledger = ledger_of([[0.03], [0.0]], decay_days=1 / np.log(2))  # weights 1/3 and 2/3
    assert ledger.mean == approx([0.01])
    assert ledger.sharpe() == approx([sqrt(365) * 0.01 / sqrt(0.0002)])
    assert ledger.recent_sharpe() == approx([sqrt(365) * 0.015 / sqrt(0.00045)])


def test_one_return_has_no_sharpe_ratio():
    ledger = ledger_of([[0.05]])
    assert (ledger.sharpe()[0], ledger.recent_sharpe()[0]) == (0, 0)


def test_a_nearly_riskless_view_has_no_sharpe_ratio():
    # Yearly volatilities of 0, 0.00076 and 0.0011, around the threshold of 0.001.
    ledger = ledger_of([[0.01, 0.01 + sign * 4e-5, 0.01 + sign * 6e-5] for sign in (1, -1) * 20])
    assert (ledger.sharpe() > 0).tolist() == [False, False, True]
    assert (ledger.recent_sharpe() > 0).tolist() == [False, False, True]


@given(st.integers(0, 2**32 - 1), st.integers(5, 200), st.floats(2, 1000), st.integers(5, 40))
def test_the_recursion_equals_the_direct_formula(seed, days, decay_days, window_days):
    returns = np.random.default_rng(seed).normal(0.002, 0.05, (days, 3))
    ledger = ledger_of(returns, decay_days, window_days)
    weights = np.exp(-np.arange(days)[::-1] / decay_days)
    mean = np.average(returns, axis=0, weights=weights)
    deviation = np.sqrt(np.average((returns - mean) ** 2, axis=0, weights=weights))
    recent = returns[-window_days:]
    assert ledger.settled == days
    assert ledger.mean == approx(mean, abs=1e-13)
    assert ledger.sharpe() == approx(sqrt(365) * mean / deviation, abs=1e-9)
    assert ledger.recent_sharpe() == approx(sqrt(365) * recent.mean(axis=0) / recent.std(axis=0, ddof=1), abs=1e-9)
