"""The council's decisions without an engine or an account."""

from collections.abc import Iterator

from mrc.agents.view import View
from mrc.backtesting.inputs import Inputs
from mrc.runs.records import Decision
from mrc.trading.decision.deliberation import Deliberation
from mrc.trading.decision.stages import turns


def decide_directly(inputs: Inputs) -> Iterator[Decision]:
    """The turns that the Actors take, one after another, with no orders."""
    deliberation = Deliberation(inputs.settings)
    order = turns(inputs.settings.agents.names, inputs.settings.universe)
    for day in inputs.market_days():
        agenda = deliberation.open(day)
        views: dict[str, View] = {}
        for name, turn in order.items():
            views[name] = turn.take(inputs.panel, agenda, views)
        yield deliberation.close(views)
