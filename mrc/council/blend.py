"""Consensus, regime multipliers, and the blend of the coalitions' portfolios."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from mrc.council.arrays import Floats
from mrc.council.coalitions import Coalitions
from mrc.council.credit import Credit, first_highest
from mrc.council.parameters import PAPER_ANCHORS, MultiplierParameters, Parameters
from mrc.council.regime import Label

_NEUTRAL_ANCHORS = (1.0, 1.0, 1.0)


class Consensus(Struct, frozen=True):
    label: Label
    kappa: float
    leader: int


class Blend(Struct, frozen=True):
    """`shares` is each coalition's part in the council's portfolio, and sums to 1."""

    consensus: Consensus
    multipliers: Floats
    adjusted: Floats
    beta_stage1: float
    beta_grand: float
    shares: Floats


def find_consensus(omega: Floats, labels: Sequence[Label]) -> Consensus:
    """κ is the largest sum of ω behind one label (eq. 9); the leader is the weightiest agent behind that label."""
    votes: list[tuple[Label, float]] = list(zip(labels, omega.tolist(), strict=True))
    support = [sum(weight for other, weight in votes if other == label) for label in labels]
    first = first_highest(support)
    leader = first_highest([weight if label == labels[first] else -1.0 for label, weight in votes])
    return Consensus(labels[first], support[first], leader)


def regime_multipliers(
    agents: Sequence[str], score: float, consensus: Consensus, parameters: MultiplierParameters
) -> Floats:
    """ψ interpolates an agent's anchors at ξ = −1, 0, 1 (eq. 15). The leader's grows by 0.3 (κ − 1/N)/(1 − 1/N)."""
    if not parameters.enabled:
        return np.ones(len(agents))
    known = PAPER_ANCHORS | parameters.anchors
    anchors = [known.get(agent, _NEUTRAL_ANCHORS) for agent in agents]
    multipliers = [flat + abs(score) * ((bull if score > 0 else bear) - flat) for bear, flat, bull in anchors]
    even = 1 / len(agents)
    multipliers[consensus.leader] *= 1 + parameters.leader_boost * max(0, (consensus.kappa - even) / (1 - even))
    return np.array(multipliers)


def blend(
    coalitions: Coalitions, credit: Credit, labels: Sequence[Label], score: float, parameters: Parameters
) -> Blend:
    """council = β_gc w_all + (1 − β_gc) [β_S1 Σ ω̃_i w_i + (1 − β_S1) Σ p_ij w_ij], with ω̃ ∝ ω ψ (eq. 11).

    β_S1 = 0.90 + 0.09 tanh((V1 − V2)/0.075) (eq. 6)
    β_gc = max(0, 0.15 + 0.20 tanh((v_all − V1)/0.10)) (1 + κ)/2 (eq. 7, 10)
    V1 = Σ ω̃_i v_i and V2 = Σ p_ij v_ij (eq. 8)
    """
    consensus = find_consensus(credit.omega, labels)
    multipliers = regime_multipliers(coalitions.agents, score, consensus, parameters.multipliers)
    adjusted = credit.omega * multipliers
    adjusted /= adjusted.sum()

    ratios = parameters.blend
    singles_value = float(adjusted.dot(credit.values[coalitions.singles]))
    beta_stage1 = 1.0
    if len(credit.pair_weights):
        lead = singles_value - float(credit.pair_weights.dot(credit.values[coalitions.pairs]))
        beta_stage1 = min(1.0, ratios.stage1_centre + ratios.stage1_range * math.tanh(lead / ratios.stage1_scale))
    lead = float(credit.values[-1]) - singles_value
    beta_grand = max(0.0, ratios.grand_centre + ratios.grand_range * math.tanh(lead / ratios.grand_scale))
    beta_grand *= min(1.0, (1 + consensus.kappa) / 2)  # κ can round to just above 1

    shares = np.zeros(len(coalitions))
    shares[coalitions.singles] = (1 - beta_grand) * beta_stage1 * adjusted
    shares[coalitions.pairs] = (1 - beta_grand) * (1 - beta_stage1) * credit.pair_weights
    shares[-1] = beta_grand
    return Blend(consensus, multipliers, adjusted, beta_stage1, beta_grand, shares)
