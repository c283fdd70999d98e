"""The council's Strategy: opens each day, gathers the views, decides, and trades."""

from collections import deque
from functools import partial
from typing import Any

from msgspec.structs import replace

from mrc.agents.agent import View
from mrc.days import close_ns, day_number
from mrc.decision.deliberation import Deliberation
from mrc.errors import SettingsError
from mrc.nautilus.component import supervised
from mrc.portfolio.orders import Timing
from mrc.runs.records import Decision, ExecutionTrace
from mrc.strategies.broker import BrokerStrategy


class CouncilStrategy(BrokerStrategy):
    def begin(self) -> None:
        super().begin()
        self._deliberation = Deliberation(self.settings)
        self._deliberation.restore(self.runtime.past)
        self._coalitions = self._deliberation.coalitions.names
        self._check_actors()
        self._executor = self.runtime.executor or (self.live_executor() if self.is_live else self.simulated_executor())
        self._views: dict[str, View] = {}
        self._timing = Timing.AT_CLOSE
        self._undone: deque[tuple[Decision, Timing]] = deque()
        self._trading = False
        self.subscribe_topic(self.names.market_day_topic, self._on_day_closed)
        for coalition in self._coalitions:
            self.subscribe_topic(self.names.view_topic(coalition), self._on_view)

    def on_resume(self) -> None:
        self._run(self._trade_next)

    @supervised
    def _on_day_closed(self, closed: Any) -> None:
        self._views, self._timing = {}, closed.timing
        self.publish_message(self.names.agenda_topic, self._deliberation.open(closed.market))

    @supervised
    def _on_view(self, given: Any) -> None:
        self._views[given.coalition] = given.view
        if len(self._views) == len(self._coalitions):
            self._undone.append((self._deliberation.close(self._views), self._timing))
            self._trade_next()

    def _trade_next(self) -> None:
        """One day at a time. Decisions wait while earlier orders are open, or while the Strategy is stopped."""
        while self._undone and not self._trading and self.is_running():
            decision, timing = self._undone.popleft()
            if self._undone or (not self.is_live and self.now_ns() >= close_ns(day_number(decision.date) + 1)):
                timing = Timing.OVERTAKEN
            self._trading = True
            self.tidy_cache()
            self._executor.rebalance(self, decision, timing, partial(self._finish, decision))

    def _finish(self, decision: Decision, execution: ExecutionTrace | None) -> None:
        decision, self._trading = replace(decision, execution=execution), False
        for order in execution.orders if execution else ():
            if order.status != "filled":
                self.warn(f"The {order.side} of {order.asset} on {decision.date} was {order.status}. {order.reason}")
        for note in execution.notes if execution and self._timing is not Timing.OVERTAKEN else ():
            self.warn(f"{decision.date}: {note}")
        self.runtime.on_decision(decision)
        self.publish_message(self.names.decision_topic, decision)
        if self._undone:
            self.call_at(self.now_ns(), self._trade_next)

    def _check_actors(self) -> None:
        """A host starts its Actors first. Without one of them, no day would ever be decided."""
        started = {each.component_id for each in self.roll_call()}
        needed = [self.names.perceptor_id, *map(self.names.coalition_id, self._coalitions)]
        if absent := [each for each in needed if str(each) not in started]:
            raise SettingsError(
                f"The host lacks the Actor {absent[0]}. Add every config of importable_configs().actors."
            )
