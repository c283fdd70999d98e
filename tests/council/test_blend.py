from math import tanh
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from mrc.council.blend import Consensus, blend, find_consensus, regime_multipliers
from mrc.council.coalitions import Coalitions
from mrc.council.parameters import MultiplierParameters, Parameters

AGENTS = ("market", "onchain", "macro")


def blended(agents, values, omega, pair_weights, labels, score=0.0):
    credit = SimpleNamespace(values=np.array(values), omega=np.array(omega), pair_weights=np.array(pair_weights))
    return blend(Coalitions(agents), credit, labels.split(), score, Parameters())


@pytest.mark.parametrize(
    ("omega", "labels", "label", "kappa", "leader"),
    [
        ([0.45, 0.25, 0.30], "bull bear bear", "bear", 0.55, 2),
        ([0.25, 0.5, 0.25], "bear bull bear", "bear", 0.5, 0),
        ([1 / 3, 1 / 3 + 1e-13, 1 / 3], "volatile bull bear", "volatile", 1 / 3, 0),
        ([0.2, 0.4, 0.4 + 1e-13], "bull bull bull", "bull", 1.0, 1),
    ],
)
def test_consensus_and_its_ties(omega, labels, label, kappa, leader):
    found = find_consensus(np.array(omega), labels.split())
    assert (found.label, found.kappa, found.leader) == (label, approx(kappa), leader)


@pytest.mark.parametrize(
    ("score", "kappa", "expected"),
    [
        (0.0, 1 / 3, [1.2, 1.0, 0.8]),
        (0.5, 1 / 3, [1.35, 0.95, 0.7]),
        (-0.5, 2 / 3, [0.9, 0.95, 1.15 * 1.15]),
        (-1.0, 1.0, [0.6, 0.9, 1.5 * 1.3]),
    ],
)
def test_multipliers(score, kappa, expected):
    assert regime_multipliers(AGENTS, score, Consensus("bear", kappa, 2), MultiplierParameters()) == approx(expected)


def test_other_agents_are_neutral_unless_given_anchors():
    parameters = MultiplierParameters(anchors={"mine": (1.0, 2.0, 4.0)})
    found = regime_multipliers(["new", "mine", "macro"], 0.5, Consensus("bull", 1 / 3, 0), parameters)
    assert found == approx([1, 3, 0.7])


def test_switching_multipliers_off_also_drops_the_leaders_boost():
    found = regime_multipliers(AGENTS, 0.9, Consensus("bull", 1.0, 0), MultiplierParameters(enabled=False))
    assert found.tolist() == [1, 1, 1]


def test_three_agents_by_hand():
    values, pairs = [0.3, 0.1, 0.2, 0.1, 0.2, 0.3, 0.25], np.array([0.5, 0.25, 0.25])
    result = blended(AGENTS, values, [0.5, 0.25, 0.25], pairs, "bull bear volatile")
    adjusted = np.array([0.5 * 1.2 * 1.075, 0.25, 0.2]) / 1.095
    singles = adjusted @ values[:3]
    stage1 = 0.9 + 0.09 * tanh((singles - 0.175) / 0.075)
    grand = (0.15 + 0.2 * tanh((0.25 - singles) / 0.1)) * 0.75
    assert result.shares == approx([*(1 - grand) * stage1 * adjusted, *(1 - grand) * (1 - stage1) * pairs, grand])


def test_a_readout_far_behind_gets_no_share():
    assert blended("abc", [1.0] * 6 + [0], [1 / 3] * 3, [1 / 3] * 3, "bull bull bull").shares[-1] == 0


def test_with_two_agents_the_pair_is_the_whole_council():
    result = blended("ab", [0.0] * 3, [0.5, 0.5], [], "bull bear")
    assert result.beta_stage1 == 1
    assert result.shares == approx([0.44375, 0.44375, 0.1125])


def test_coalitions_between_pairs_and_the_whole_stay_out():
    result = blended("abcd", [0.0] * 15, [0.25] * 4, [1 / 6] * 6, "bull bull bear bear")
    singles = np.array([1.1, 1, 1, 1]) / 4.1 * 0.8875 * 0.9
    assert result.shares == approx([*singles, *[0.8875 * 0.1 / 6] * 6, 0, 0, 0, 0, 0.1125])
