"""From the ledger to authority: coalition values, Shapley credit, the Bayesian mixture, winner takes all."""

import math

import numpy as np
from msgspec import Struct

from mrc.council.arrays import DAYS_PER_YEAR, EPSILON, Floats
from mrc.council.coalitions import Coalitions
from mrc.council.ledger import Ledger
from mrc.council.parameters import CreditParameters, WinnerParameters

_NO_CREDIT = 1e-10


class Credit(Struct, frozen=True):
    settled: int
    confidence: float
    # By coalition:
    sharpe: Floats
    recent_sharpe: Floats
    values: Floats
    # By agent:
    shapley: Floats
    mixture: Floats
    omega: Floats
    winner: int | None
    # By pair:
    pair_weights: Floats


def assign_credit(ledger: Ledger, coalitions: Coalitions, parameters: CreditParameters) -> Credit:
    """v = γ √365 μ/s + (1 − γ) 365 μ (eq. 2), or 0 before two returns; α = 1 − e^(−t/λ) (eq. 3).

    ω = mix(φ(v)), and the pairs' weights p = mix(their v).
    """
    sharpe, recent_sharpe = ledger.sharpe(), ledger.recent_sharpe()
    values = parameters.sharpe_weight * sharpe
    if ledger.settled >= 2:
        values = values + (1 - parameters.sharpe_weight) * DAYS_PER_YEAR * ledger.mean
    shapley = coalitions.shapley(values)
    confidence = 1 - math.exp(-ledger.settled / parameters.burn_in_days)
    mixture = mix(shapley, 0.0 if parameters.equal_weights else confidence)

    rule = parameters.winner_takes_all
    judged = rule.enabled and ledger.settled >= rule.window_days
    winner = find_winner(recent_sharpe[coalitions.singles], rule) if judged else None
    return Credit(
        settled=ledger.settled,
        confidence=confidence,
        sharpe=sharpe,
        recent_sharpe=recent_sharpe,
        values=values,
        shapley=shapley,
        mixture=mixture,
        omega=mixture if winner is None else favour(mixture, winner, rule.share),
        winner=winner,
        pair_weights=mix(values[coalitions.pairs], confidence),
    )


def mix(scores: Floats, confidence: float) -> Floats:
    """α x⁺/Σx⁺ + (1 − α)/n (eq. 4); uniform when nothing has earned credit."""
    if not len(scores):
        return scores
    earned = np.maximum(scores, 0)
    total = float(earned.sum())
    if total <= _NO_CREDIT:
        return np.full(len(scores), 1 / len(scores))
    return earned * (confidence / total) + (1 - confidence) / len(scores)


def find_winner(recent_sharpe: Floats, parameters: WinnerParameters) -> int | None:
    """The agent whose recent Sharpe ratio is at least `ratio` times the others' mean, if that mean is positive."""
    sharpes: list[float] = recent_sharpe.tolist()
    best = first_highest(sharpes)
    others = sum(sharpes[:best] + sharpes[best + 1 :]) / (len(sharpes) - 1)
    return best if others > 0 and sharpes[best] / others >= parameters.ratio else None


def favour(weights: Floats, winner: int, share: float) -> Floats:
    """The winner gets its share (eq. 5); the others split the rest by their weights, or equally without any."""
    others = weights.copy()
    others[winner] = 0
    if others.sum() <= 0:
        others = np.ones_like(weights)
        others[winner] = 0
    others *= (1 - share) / others.sum()
    others[winner] = share
    return others


def first_highest(values: list[float]) -> int:
    """Ties go to the earliest, so that rounding never picks between equals."""
    threshold = max(values) - EPSILON
    return next(index for index, value in enumerate(values) if value >= threshold)
