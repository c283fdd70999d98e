"""The council's Strategy: gathers the views, decides, and trades."""

from typing import Any

from msgspec.structs import replace

from mrc.agents.panel import CreditReport
from mrc.agents.view import View
from mrc.runs.records import Decision, ExecutionTrace
from mrc.trading.decision.deliberation import Deliberation
from mrc.trading.engine.config import CouncilConfig
from mrc.trading.engine.messages import DECISION_TOPIC, MARKET_DAY_TOPIC, READOUT_TOPIC, ReadoutRequest, view_topic
from mrc.trading.engine.supervision import supervised

from .broker import BrokerStrategy


class CouncilStrategy(BrokerStrategy):
    def __init__(self, config: CouncilConfig) -> None:
        super().__init__(config)
        self._desk, self._record = config.desk, config.record
        self._deliberation = Deliberation(config.settings)
        self._deliberation.restore(config.past)
        self._coalitions = self._deliberation.coalitions.names
        self._views: dict[str, View] = {}
        self._report: CreditReport

    @supervised
    def on_start(self) -> None:
        super().on_start()
        # Ahead of the specialists, whose views can arrive before their handlers return.
        self.subscribe_topic(MARKET_DAY_TOPIC, self._on_market_day, priority=10)
        for coalition in self._coalitions:
            self.subscribe_topic(view_topic(coalition), self._on_view)

    @supervised
    def _on_market_day(self, day: Any) -> None:
        self._views = {}
        self._report = self._deliberation.open(day)

    @supervised
    def _on_view(self, given: Any) -> None:
        self._views[given.coalition] = given.view
        if len(self._views) == len(self._coalitions) - 1:
            views = {name: self._views[name] for name in self._coalitions[:-1]}
            self.publish_message(READOUT_TOPIC, ReadoutRequest(given.evidence, views, self._report))
        elif len(self._views) == len(self._coalitions):
            decision = self._deliberation.close(self._views)
            self.tidy_cache()
            self._desk.rebalance(self, decision, lambda execution: self._finish(decision, execution))

    def _finish(self, decision: Decision, execution: ExecutionTrace) -> None:
        decision = replace(decision, execution=execution)
        self._record(decision)
        self.publish_message(DECISION_TOPIC, decision)
