"""A coalition's opinion for one day."""

import math
from collections.abc import Collection, Mapping

from msgspec import Struct

from mrc.council.arrays import CASH
from mrc.council.regime import LABELS, Label


class View(Struct, frozen=True, omit_defaults=True):
    """A portfolio, a regime label (`bull`, `bear` or `volatile`) and the reason for them.

    `weights` maps assets and `cash` to numbers ≥ 0, which are divided by their sum; what is left out is 0.
    `fallback` is set by the council alone: it says why an earlier view stands in for a failed one.
    """

    weights: dict[str, float]
    regime: Label
    rationale: str = ""
    fallback: str = ""


def find_fault(view: View, assets: Collection[str]) -> str | None:
    """Why the council cannot use a view, if it cannot."""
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
            usable = 0 <= weight < math.inf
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
