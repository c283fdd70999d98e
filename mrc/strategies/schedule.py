"""Follows a given target at each close: a stored run's at other costs, or a baseline's."""

from nautilus_trader.common import TimeEvent

from mrc.days import close_ns
from mrc.trading.engine.config import ScheduleConfig
from mrc.trading.engine.supervision import supervised
from mrc.trading.execution.executor import AccountDesk

from .broker import BrokerStrategy


class ScheduleStrategy(BrokerStrategy):
    def __init__(self, config: ScheduleConfig) -> None:
        super().__init__(config)
        self._desk, self._record, self._days = AccountDesk(config.settings), config.record, iter(config.days)

    @supervised
    def on_start(self) -> None:
        super().on_start()
        self._await_close()

    def _await_close(self) -> None:
        self._day = next(self._days, None)
        if self._day is not None:
            self.clock.set_time_alert_ns(f"mrc-close-{self._day.day}", close_ns(self._day.day) + 1, self._on_close)

    @supervised
    def _on_close(self, _: TimeEvent) -> None:
        if (day := self._day) is not None:
            self.tidy_cache()
            self._desk.trade(self, day.target, day.close, day.reused, self._record)
            self._await_close()
