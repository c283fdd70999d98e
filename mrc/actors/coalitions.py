"""One Actor for each coalition: the specialists, the debates and the readout."""

from collections.abc import Callable
from typing import Any

from nautilus_trader.common import DataActor, DataActorConfig
from nautilus_trader.model import ActorId

from mrc.agents.asking import ask_for_view
from mrc.agents.view import View
from mrc.council.coalitions import JOINER
from mrc.evidence import Evidence
from mrc.trading.engine.config import SeatConfig
from mrc.trading.engine.messages import MARKET_DAY_TOPIC, READOUT_TOPIC, ViewGiven, view_topic
from mrc.trading.engine.supervision import supervised


class _Seat(DataActor):
    def __init__(self, config: SeatConfig) -> None:
        self._coalition = JOINER.join(config.members)
        super().__init__(DataActorConfig(ActorId(f"MRC-view-{self._coalition}"), log_events=False, log_commands=False))
        self.supervisor = config.council.supervisor
        self._members = config.members
        self._panel = config.council.panel
        self._worker = config.council.worker
        self._universe = frozenset(config.council.settings.universe)

    def _give(self, evidence: Evidence, question: Callable[[], View]) -> None:
        self._worker(
            lambda: ask_for_view(question, self._coalition, evidence.date, self._universe),
            lambda view: self.publish_message(view_topic(self._coalition), ViewGiven(self._coalition, view, evidence)),
        )


class Specialist(_Seat):
    """Stage 1."""

    @supervised
    def on_start(self) -> None:
        self.subscribe_topic(MARKET_DAY_TOPIC, self._on_market_day)

    @supervised
    def _on_market_day(self, day: Any) -> None:
        self._give(day.evidence, lambda: self._panel.propose(self._coalition, day.evidence))


class Debate(_Seat):
    """Stage 2. It speaks once all of its members have, in whatever order."""

    @supervised
    def on_start(self) -> None:
        self._heard: dict[str, View] = {}
        for member in self._members:
            self.subscribe_topic(view_topic(member), self._on_view)

    @supervised
    def _on_view(self, given: Any) -> None:
        self._heard[given.coalition] = given.view
        if len(self._heard) == len(self._members):
            views = {member: self._heard.pop(member) for member in self._members}
            self._give(given.evidence, lambda: self._panel.debate(given.evidence, views))


class Readout(_Seat):
    """Stage 3."""

    @supervised
    def on_start(self) -> None:
        self.subscribe_topic(READOUT_TOPIC, self._on_request)

    @supervised
    def _on_request(self, request: Any) -> None:
        self._give(request.evidence, lambda: self._panel.read_out(request.evidence, request.views, request.report))
