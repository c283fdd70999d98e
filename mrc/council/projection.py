"""Projection onto the feasible portfolios."""

import numpy as np

from mrc.council.arrays import EPSILON, Flags, Floats
from mrc.council.parameters import Limits


def project(portfolio: Floats, tradable: Flags, limits: Limits) -> Floats:
    """Cap cash, scale the assets to the rest, then fix each one above its cap there and rescale the others.

    Uncapped assets that hold nothing share equally. What too few tradable assets cannot take stays in cash.
    With `excess: cash`, no asset ever gains.
    """
    cash = min(float(portfolio[-1]), limits.max_cash)
    result = np.zeros(len(portfolio))
    if limits.excess == "cash":
        result[:-1] = np.where(tradable, np.minimum(portfolio[:-1], limits.max_weight), 0.0)
        result[-1] = cash + (portfolio[:-1] - result[:-1]).sum()
        return result
    free = tradable.nonzero()[0]
    weights = portfolio[free]
    budget = 1 - cash
    while len(free):
        held = float(weights.sum())
        weights = weights * (budget / held) if held > EPSILON else np.full(len(free), budget / len(free))
        over = weights > limits.max_weight
        if not over.any():
            result[free] = weights
            result[-1] = cash
            return result
        result[free[over]] = limits.max_weight
        budget = max(0.0, budget - limits.max_weight * int(over.sum()))
        free, weights = free[~over], weights[~over]
    result[-1] = cash + budget
    return result
