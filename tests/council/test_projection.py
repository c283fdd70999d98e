import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from mrc.council.parameters import Limits
from mrc.council.projection import project

CASES = {
    "feasible": ([0.3, 0.3, 0.2, 0.2], [1, 1, 1], [0.3, 0.3, 0.2, 0.2]),
    "too much cash": ([0.2, 0.2, 0.1, 0.5], [1, 1, 1], [0.28, 0.28, 0.14, 0.3]),
    "one above the cap": ([0.7, 0.15, 0.05, 0.1], [1, 1, 1], [0.4, 0.375, 0.125, 0.1]),
    "capping lifts another above": ([0.6, 0.35, 0.05, 0], [1, 1, 1], [0.4, 0.4, 0.2, 0]),
    "the others hold nothing": ([1, 0, 0, 0], [1, 1, 1], [0.4, 0.3, 0.3, 0]),
    "dust counts as nothing": ([1, 1e-13, 0, 0], [1, 1, 1], [0.4, 0.3, 0.3, 0]),
    "dust is judged after scaling": ([0.1, 5e-13, 0, 0.9], [1, 1, 1], [0.4, 0.3, 0, 0.3]),
    "only cash": ([0, 0, 1], [1, 1], [0.35, 0.35, 0.3]),
    "one cannot trade": ([0.2, 0.4, 0.2, 0.2], [1, 0, 1], [0.4, 0, 0.4, 0.2]),
    "too few trade": ([0.3, 0.3, 0.3, 0.1], [0, 1, 0], [0, 0.4, 0, 0.6]),
    "none trades": ([0.5, 0.5, 0], [0, 0], [0, 0, 1]),
}


@pytest.mark.parametrize(("portfolio", "tradable", "expected"), CASES.values(), ids=CASES)
def test_by_hand(portfolio, tradable, expected):
    assert project(np.array(portfolio, float), np.array(tradable, bool), Limits()) == approx(expected)


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=20).filter(any), st.floats(0.05, 1), st.floats(0, 1))
def test_keeps_the_ranking_and_is_idempotent(amounts, max_weight, max_cash):
    portfolio, tradable = np.array(amounts) / sum(amounts), np.ones(len(amounts) - 1, bool)
    limits = Limits(max_weight, max_cash)
    once = project(portfolio, tradable, limits)
    assert (np.diff(once[np.argsort(amounts[:-1])]) >= -1e-12).all()
    assert project(once, tradable, limits) == approx(once, abs=1e-9)
