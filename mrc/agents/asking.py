"""The one gate through which a view enters the council."""

from collections.abc import Callable, Collection

from msgspec.structs import replace

from mrc.agents.view import NO_LABEL, View, find_fault
from mrc.errors import MrcError, RunError, describe
from mrc.evidence import Evidence


def ask_for_view(question: Callable[[], object], coalition: str, evidence: Evidence, universe: Collection[str]) -> View:
    """A checked copy of the answer, which its author can no longer change."""
    date = evidence.date
    try:
        view = question()
    except MrcError:
        raise
    except Exception as error:  # a user's agent can raise anything
        raise RunError(f"Agent {coalition} failed on {date}: {describe(error)}. Correct the agent.") from error
    if not isinstance(view, View):
        raise RunError(f"Agent {coalition} gave a {type(view).__name__} on {date}. Return an mrc.agents.View.")
    if view.regime == NO_LABEL:
        view = replace(view, regime=evidence.regime.label)
    if fault := find_fault(view, universe):
        raise RunError(f"Agent {coalition} gave an unusable view on {date}: {fault}. Correct the agent.")
    weights = {str(asset): float(weight) for asset, weight in view.weights.items()}
    return View(weights, view.regime, view.rationale, view.fallback)
