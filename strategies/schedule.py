"""Follows a given target at each close: a stored run's at other costs, or a baseline's."""

from functools import partial

from mrc.days import close_ns
from mrc.nautilus.config import ScheduleConfig
from mrc.portfolio.orders import Timing
from mrc.portfolio.schedule import ScheduledDay
from mrc.runs.records import ExecutionTrace
from mrc.strategies.broker import BrokerStrategy


class ScheduleStrategy(BrokerStrategy):
    def __init__(self, config: ScheduleConfig) -> None:
        super().__init__(config)
        self._schedule = config.days

    def begin(self) -> None:
        super().begin()
        self.executions: list[ExecutionTrace] = []
        self._executor, self._days = self.simulated_executor(), iter(self._schedule)
        self._await_close()

    def _await_close(self) -> None:
        if (day := next(self._days, None)) is not None:
            self.call_at(close_ns(day.day) + 1, partial(self._trade, day))

    def _trade(self, day: ScheduledDay) -> None:
        self.tidy_cache()
        self._executor.follow(self, day, Timing.AT_CLOSE, self.executions.append)
        self._await_close()
