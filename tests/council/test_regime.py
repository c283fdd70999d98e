from math import log, tanh
from statistics import stdev

import numpy as np
import pytest
from pytest import approx

from mrc.council.parameters import RegimeParameters
from mrc.council.regime import basket_score, classify, printed_score

DEFAULTS = RegimeParameters()


def one_coin(month_ago, weekly):
    """31 closes, given the first and those 28, 21, 14, 7 and 0 days ago. No other day may matter."""
    closes = np.full((31, 1), np.nan)
    closes[0], closes[2::7, 0] = month_ago, weekly
    return closes


@pytest.mark.parametrize(("score", "label"), [(0.301, "bull"), (0.3, "volatile"), (-0.3, "volatile"), (-0.301, "bear")])
def test_the_thresholds_are_strict(score, label):
    assert classify(score, DEFAULTS).label == label


@pytest.mark.parametrize(
    ("closes", "raw"),
    [
        (one_coin(100, [102] * 5), tanh(0.02 / 0.05)),
        (one_coin(100, [100, 100, 100, 100, 120]), tanh(0.2 / 0.2)),
        (one_coin(64, [100, 100, 100, 100, 80]), tanh(0.25 / 0.2) / 2),
        (one_coin(40, [100, 100, 100, 100, 80]), tanh(1.0 / 0.2)),
    ],
    ids=["floor", "spread", "conflict", "small conflict"],
)
def test_basket_score_by_hand(closes, raw):
    assert basket_score(0.5, closes, np.ones(1), DEFAULTS) == approx(0.45 + 0.1 * raw)


def test_the_baskets_shares_are_renormalised():
    closes = np.hstack([one_coin(100, [108] * 5), one_coin(100, [92] * 5)])
    assert basket_score(0.0, closes, np.array([0.5, 0.3]), DEFAULTS) == approx(0.1 * tanh(0.02 / 0.05))


def test_printed_score_follows_the_rebalanced_portfolio():
    # The portfolio makes +25%, then −10%; the coins' mean log return would be 0, then negative.
    closes = np.array([[1, 1], [2, 0.5], [1.6, 0.5]])
    raw = tanh(log(1.125) / stdev([log(1.25), log(0.9)]))
    assert printed_score(closes, RegimeParameters(long_days=2, short_days=2)) == approx(raw)
    assert printed_score(closes, RegimeParameters(long_days=2, short_days=1)) == approx(raw / 2)


def test_a_flat_market_scores_zero():
    closes = np.ones((31, 2))
    assert (printed_score(closes, DEFAULTS), basket_score(0.0, closes, np.ones(2), DEFAULTS)) == (0, 0)
