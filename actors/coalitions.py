"""One Actor for each coalition: the specialists, the debates and the readout."""

from functools import partial
from typing import Any, ClassVar

from nautilus_trader.common import DataActor

from mrc.agents.agent import View
from mrc.agents.stages import Agenda, Stage, turns
from mrc.errors import SettingsError
from mrc.nautilus.component import Component, supervised
from mrc.nautilus.config import CoalitionConfig
from mrc.nautilus.messages import ViewGiven


class CoalitionActor(Component, DataActor):
    """Takes its turn once it has the day's agenda and the views that it hears, in whatever order they come."""

    stage: ClassVar[Stage]

    def __init__(self, config: CoalitionConfig) -> None:
        DataActor.__init__(self, config)
        self.prepare(str(config.actor_id), config)
        turn = turns(config.settings.agents.names, config.settings.universe).get(config.coalition)
        if turn is None or turn.stage is not self.stage:
            raise SettingsError(f"{config.coalition} is no {self.stage.name.lower()} of agents.members. Correct one.")
        self._turn = turn

    def begin(self) -> None:
        self._panel = self.runtime.panel
        self._agenda: Agenda | None = None
        self._heard: dict[str, View] = {}
        self.subscribe_topic(self.names.agenda_topic, self._on_agenda)
        for coalition in self._turn.hears:
            self.subscribe_topic(self.names.view_topic(coalition), self._on_view)

    @supervised
    def _on_agenda(self, agenda: Any) -> None:
        self._agenda = agenda
        self._take_turn_if_due()

    @supervised
    def _on_view(self, given: Any) -> None:
        self._heard[given.coalition] = given.view
        self._take_turn_if_due()

    def _take_turn_if_due(self) -> None:
        if self._agenda is None or len(self._heard) < len(self._turn.hears):
            return
        work = partial(self._turn.take, self._panel, self._agenda, self._heard)
        self._agenda, self._heard = None, {}
        if self.is_live:
            answer = self.runtime.in_background(work)
            self.wait(answer.done, lambda: self._give(answer.result()))
        else:
            self._give(work())

    def _give(self, view: View) -> None:
        coalition = self._turn.coalition
        self.publish_message(self.names.view_topic(coalition), ViewGiven(coalition, view))


class Specialist(CoalitionActor):
    """Stage 1: one agent's own view."""

    stage = Stage.SPECIALIST


class Debate(CoalitionActor):
    """Stage 2: the joint view of some of the agents."""

    stage = Stage.DEBATE


class Readout(CoalitionActor):
    """Stage 3: the whole council's view."""

    stage = Stage.READOUT


ACTORS = {actor.stage: actor for actor in (Specialist, Debate, Readout)}
