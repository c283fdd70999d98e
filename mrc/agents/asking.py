"""The one gate through which a view enters the council."""

import datetime
from collections.abc import Callable, Collection

from mrc.agents.view import View, find_fault
from mrc.errors import MrcError, RunError, describe


def ask_for_view(
    question: Callable[[], object], coalition: str, date: datetime.date, universe: Collection[str]
) -> View:
    """A checked copy of the answer, which its author can no longer change."""
    try:
        view = question()
    except MrcError:
        raise
    except Exception as error:  # a user's agent can raise anything
        raise RunError(f"Agent {coalition} failed on {date}: {describe(error)}. Correct the agent.") from error
    if not isinstance(view, View):
        raise RunError(f"Agent {coalition} gave a {type(view).__name__} on {date}. Return an mrc.agents.View.")
    if fault := find_fault(view, universe):
        raise RunError(f"Agent {coalition} gave an unusable view on {date}: {fault}. Correct the agent.")
    weights = {str(asset): float(weight) for asset, weight in view.weights.items()}
    return View(weights, view.regime, view.rationale, view.fallback)
