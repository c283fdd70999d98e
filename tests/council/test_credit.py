from math import exp, sqrt

import numpy as np
import pytest
from pytest import approx

from mrc.council.coalitions import Coalitions
from mrc.council.credit import assign_credit, favour, find_winner, mix
from mrc.council.ledger import Ledger
from mrc.council.parameters import CreditParameters, WinnerParameters


def credit_after(rows, agents="ab", **parameters):
    ledger = Ledger(len(rows[0]), decay_days=1e15, window_days=30)  # no decay, for round numbers
    for row in rows:
        ledger.record(np.array(row))
    return assign_credit(ledger, Coalitions(agents), CreditParameters(**parameters))


def test_values_and_weights_by_hand():
    credit = credit_after([[0.03, 0.01, 0.02], [-0.01, -0.01, 0.0]])
    a, b, both = 0.4 * sqrt(365) * 0.5 + 0.6 * 3.65, 0.0, 0.4 * sqrt(365) + 0.6 * 3.65
    shapley = np.array([a + both - b, b + both - a]) / 2
    alpha = 1 - exp(-2 / 30)
    assert credit.values == approx([a, b, both])
    assert credit.shapley == approx(shapley)
    assert credit.omega == approx(alpha * shapley / both + (1 - alpha) / 2)


def test_one_return_earns_nothing():
    credit = credit_after([[0.5, -0.2, 0.1]])
    assert credit.values.tolist() == [0, 0, 0]
    assert credit.omega.tolist() == [0.5, 0.5]


def test_pairs_are_weighted_by_their_own_values():
    credit = credit_after([[0, 0, 0, 0.03, 0.01, -0.01, 0]] * 30, agents="abc")
    alpha = 1 - exp(-1)
    assert credit.pair_weights == approx(alpha * np.array([0.75, 0.25, 0]) + (1 - alpha) / 3)


def test_equal_weights_ignores_the_credit():
    assert credit_after([[0.03, 0.0, 0.02]] * 9, equal_weights=True).omega.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("scores", "weights"),
    [([3, 1, -2, 0], [0.55, 0.25, 0.1, 0.1]), ([-1, -2], [0.5, 0.5]), ([1e-10, 0], [0.5, 0.5]), ([], [])],
)
def test_mix(scores, weights):
    assert mix(np.array(scores, dtype=float), 0.6).tolist() == approx(weights)


@pytest.mark.parametrize(
    ("sharpes", "winner"),
    [
        ([0.5, 1.8, 1.5], 1),
        ([0.5, 1.79, 1.5], None),
        ([3, 1, -1], None),
        ([-0.1, -3, -3], None),
        ([1, 2], 1),
        ([-1.5, 2, 2 + 1e-13], 1),
    ],
)
def test_a_winner_must_far_outdo_others_who_gain(sharpes, winner):
    assert find_winner(np.array(sharpes, dtype=float), WinnerParameters()) == winner


def test_the_others_share_what_the_winner_leaves():
    assert favour(np.array([0.6, 0.2, 0.2]), 1, 0.8) == approx([0.15, 0.8, 0.05])
    assert favour(np.array([0.0, 1.0, 0.0]), 1, 0.8) == approx([0.1, 0.8, 0.1])


def test_the_winner_takes_all_from_the_thirtieth_return():
    rows = [[0.001 + noise, 0.01 + noise, noise] for noise in (0.02, -0.02) * 15]
    assert credit_after(rows[:29]).winner is None
    assert credit_after(rows).omega == approx([0.2, 0.8])
    assert credit_after(rows, winner_takes_all=WinnerParameters(enabled=False)).winner is None
