"""Memories in layers that fade at their own rates, recalled by recency, importance and likeness to today."""

import math
from dataclasses import dataclass

import numpy as np

from mrc.council.arrays import EPSILON, Floats
from mrc.evidence import Evidence

# In days. A layer holds this many memories at most, too.
LAYERS = {"Recent result": 14, "Weekly summary": 90, "Lasting lesson": 365}
_HORIZONS = (1, 7, 30)
_REWARD = 0.1


@dataclass(slots=True, eq=False)
class Memory:
    text: str
    day: int
    situation: Floats
    importance: float  # from 0 to 1


def situation_of(evidence: Evidence) -> Floats:
    """The regime score, and the mean coin's recent moves in units of a usual one."""
    moves = [np.nan_to_num(evidence.returns(days)).mean() / (0.03 * math.sqrt(days)) for days in _HORIZONS]
    return np.array([evidence.regime.score, *np.tanh(moves)])


def likeness(one: Floats, other: Floats) -> float:
    """The cosine, from 0 for opposite to 1 for alike."""
    return (1 + float(one @ other) / max(float(np.linalg.norm(one) * np.linalg.norm(other)), EPSILON)) / 2


class LayeredMemory:
    def __init__(self) -> None:
        self._layers: dict[str, list[Memory]] = {name: [] for name in LAYERS}
        self._recalled: list[Memory] = []

    def add(self, layer: str, memory: Memory) -> None:
        kept = self._layers[layer]
        kept.append(memory)
        if len(kept) > LAYERS[layer]:
            kept.remove(min(kept, key=lambda each: _strength(each, layer, memory.day)))

    def recall(self, day: int, situation: Floats, count: int) -> list[tuple[str, str]]:
        """The best of each layer, titled with it and their age."""
        found = [
            (layer, memory)
            for layer, kept in self._layers.items()
            for memory in sorted(
                kept, key=lambda each: -_strength(each, layer, day) - likeness(each.situation, situation)
            )[:count]
        ]
        self._recalled = [memory for _, memory in found]
        return [(f"{layer}, {day - memory.day} days old", memory.text) for layer, memory in found]

    def reinforce(self, *, paid: bool) -> None:
        """What was recalled for a decision gains or loses importance by its result."""
        for memory in self._recalled:
            memory.importance = min(1.0, max(0.0, memory.importance + (_REWARD if paid else -_REWARD)))


def _strength(memory: Memory, layer: str, day: int) -> float:
    """Recency plus importance, both of which fade."""
    return (1 + memory.importance) * math.exp(-(day - memory.day) / LAYERS[layer])
