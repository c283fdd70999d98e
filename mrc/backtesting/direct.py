"""The council's decisions without an engine or an account."""

from collections.abc import Iterator
from functools import partial

from mrc.agents.asking import ask_for_view
from mrc.agents.view import View
from mrc.backtesting.inputs import Inputs
from mrc.runs.records import Decision
from mrc.trading.decision.deliberation import Deliberation


def decide_directly(inputs: Inputs) -> Iterator[Decision]:
    """What the Actors and the Strategy decide between them, with no orders."""
    panel, universe = inputs.panel, frozenset(inputs.settings.universe)
    deliberation = Deliberation(inputs.settings)
    coalitions = deliberation.coalitions
    for day in inputs.market_days():
        report, evidence = deliberation.open(day), day.evidence
        views: dict[str, View] = {}
        for name, members in zip(coalitions.names, coalitions.members, strict=True):
            if len(members) == 1:
                question = partial(panel.propose, name, evidence)
            elif members == coalitions.agents:
                question = partial(panel.read_out, evidence, dict(views), report)
            else:
                question = partial(panel.debate, evidence, {member: views[member] for member in members})
            views[name] = ask_for_view(question, name, evidence.date, universe)
        yield deliberation.close(views)
