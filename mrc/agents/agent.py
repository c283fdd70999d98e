"""The interface of a specialist, and the view that it gives each day."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import force_setattr

from mrc.council.arrays import CASH
from mrc.council.regime import LABELS, Label
from mrc.evidence import Evidence

NO_LABEL = cast(Label, "")


class View(Struct, frozen=True, omit_defaults=True):
    """A portfolio, a regime label and the reason for them.

    Args:
        weights: A dict or a pandas Series from assets and `cash` to numbers ≥ 0, which are divided by their sum.
            What is left out is 0.
        regime: `bull`, `bear` or `volatile`. Left out, it is the label of the day's regime score.
        rationale: The reason, for the trace and the report.
        fallback: Set by the council alone. It says why an earlier view stands in for a failed one.
    """

    weights: dict[str, float]
    regime: Label = NO_LABEL
    rationale: str = ""
    fallback: str = ""

    def __post_init__(self) -> None:
        weights: Any = self.weights
        if type(weights) is not dict and hasattr(weights, "items"):
            force_setattr(self, "weights", dict(weights.items()))
            if len(self.weights) < len(weights):
                raise ValueError("the weights name an asset twice")


def find_fault(view: View, assets: Collection[str]) -> str | None:
    """Why the council cannot use a view, if it cannot."""
    if view.regime == NO_LABEL:
        return f"it has no regime, which is one of {', '.join(LABELS)}"
    if view.regime not in LABELS:
        return f"the regime {view.regime!r} is not one of {', '.join(LABELS)}"
    if not isinstance(view.rationale, str):
        return "the rationale is not text"
    if not isinstance(view.weights, Mapping):
        return "the weights are not a mapping from asset to number"
    for asset, weight in view.weights.items():
        if asset not in assets and asset != CASH:
            return f"{asset!r} is not in the universe"
        try:
            usable = 0.0 <= weight < math.inf
        except (TypeError, ValueError):
            usable = False
        if not usable:
            return f"the weight of {asset} is {weight!r}, not a finite number of 0 or more"
    if not 0 < sum(view.weights.values()) < math.inf:
        return "the weights do not have a positive, finite sum"
    return None


def shares(view: View) -> dict[str, float]:
    """The view's weights, divided by their sum."""
    total = sum(view.weights.values())
    return {asset: weight / total for asset, weight in view.weights.items()}


class Agent(ABC):
    """A specialist. The `options` of its entry in `agents.members` are its constructor's keyword arguments."""

    @abstractmethod
    def propose(self, evidence: Evidence) -> View:
        """Today's view, from the evidence alone. Called once a day, in date order."""
