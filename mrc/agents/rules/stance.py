"""How a score from −1 to +1 and a preference among assets become a view."""

from collections.abc import Sequence

from mrc.agents.agent import View
from mrc.council.arrays import CASH
from mrc.council.regime import Label
from mrc.evidence import Evidence

# The share in assets without an opinion. A score of +1 makes it 100%, and −1 makes it 40%.
NEUTRAL_INVESTED = 0.7
_LABEL_THRESHOLD = 0.2
_DECIMALS = 6
_NAMES_LISTED = 12
_ABSTENTION = "No opinion: neutral weights, and the label of the regime score."


def label_of(score: float) -> Label:
    return "bull" if score > _LABEL_THRESHOLD else "bear" if score < -_LABEL_THRESHOLD else "volatile"


def invested_at(score: float) -> float:
    return NEUTRAL_INVESTED + (1 - NEUTRAL_INVESTED) * score


def make_view(evidence: Evidence, preference: Sequence[float], invested: float, label: Label, rationale: str) -> View:
    """`invested` is spread over the assets in proportion to `preference`, and the rest is cash."""
    scale, steps = invested / sum(preference), 10.0**_DECIMALS
    weights = {
        asset: round(liking * scale * steps) / steps for asset, liking in zip(evidence.assets, preference, strict=True)
    }
    weights[CASH] = round(max(0.0, 1 - invested), _DECIMALS)
    return View(weights, label, rationale)


def abstain(evidence: Evidence, reason: str) -> View:
    """The neutral portfolio, which a debate recognises as no opinion. A view must have a label, so it borrows one."""
    rationale = f"{reason} {_ABSTENTION}"
    return make_view(evidence, [1.0] * len(evidence.assets), NEUTRAL_INVESTED, evidence.regime.label, rationale)


def is_abstention(view: View) -> bool:
    """By the words of `abstain`, so that stored and replayed views are recognised too."""
    return view.rationale.endswith(_ABSTENTION)


def listing(names: Sequence[str]) -> str:
    """Short even for hundreds of assets."""
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")


def missing_note(names: Sequence[str]) -> str:
    return f" Missing: {listing(names)}." if names else ""
