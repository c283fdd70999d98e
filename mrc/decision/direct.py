"""The council's decisions without an engine or an account."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from mrc.agents.agent import View
from mrc.agents.stages import ask_for_view, turns
from mrc.decision.deliberation import Deliberation
from mrc.decision.inputs import Inputs
from mrc.runs.records import Decision


def decide_directly(inputs: Inputs, past: Sequence[Decision] = ()) -> Iterator[Decision]:
    """The turns that the Actors take, one after another, with no orders. It goes on after `past`."""
    deliberation = Deliberation(inputs.settings)
    order = turns(inputs.settings.agents.names, inputs.settings.universe)
    if past:
        deliberation.restore(past)
        inputs.panel.remember(past[-1].views, [each.credit for each in past])
        inputs.panel.look_ahead(day.evidence for day in islice(inputs.market_days(), len(past), None))
    days, universe = inputs.market_days(), frozenset(inputs.settings.universe)
    for day in islice(days, len(past)):  # an agent's own memory is not in the stored days
        for name, agent in inputs.panel.local_agents().items():
            ask_for_view(partial(agent.propose, day.evidence), name, day.evidence, universe)
    for day in days:
        agenda = deliberation.open(day)
        views: dict[str, View] = {}
        for name, turn in order.items():
            views[name] = turn.take(inputs.panel, agenda, views)
        yield deliberation.close(views)
