"""The coalitions of N agents, and their exact Shapley values."""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np

from mrc.council.arrays import Floats

MIN_AGENTS = 2
MAX_AGENTS = 8
JOINER = "+"


class Coalitions:
    """All 2^N − 1 coalitions by size: the single agents first, then the pairs, and the whole council last."""

    def __init__(self, agents: Sequence[str]) -> None:
        count = len(agents)
        self.agents = tuple(agents)
        self.members = tuple(group for size in range(1, count + 1) for group in combinations(agents, size))
        self.names = tuple(JOINER.join(group) for group in self.members)
        self.singles = slice(0, count)
        # With two agents the only pair is the whole council, and counts as that.
        self.pairs = slice(count, count + (comb(count, 2) if count > 2 else 0))
        self._coefficients: Floats = np.array(
            [[_coefficient(agent in group, len(group), count) for group in self.members] for agent in agents]
        )

    def __len__(self) -> int:
        return len(self.names)

    def shapley(self, values: Floats) -> Floats:
        """φ_i = Σ over S without i of |S|! (N−|S|−1)! / N! · (v(S ∪ i) − v(S)), with v(∅) = 0 (eq. 1)."""
        credit: Floats = self._coefficients.dot(values)
        return credit


def _coefficient(is_member: bool, size: int, count: int) -> float:
    """φ is linear in v: a coalition counts for each member that joined it, and against each agent that could."""
    return 1 / (count * comb(count - 1, size - 1)) if is_member else -1 / (count * comb(count - 1, size))
