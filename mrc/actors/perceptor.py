"""The regime perceptor: bars and signals in, one snapshot of the market out at each close."""

from typing import Any

from nautilus_trader.common import DataActor, DataActorConfig, TimeEvent
from nautilus_trader.model import ActorId, Bar

from mrc.data.perception.history import VOLUME
from mrc.data.perception.market_day import Perception
from mrc.data.perception.replay import market_days
from mrc.days import close_ns, day_closed_at
from mrc.trading.engine.config import CouncilConfig
from mrc.trading.engine.instruments import bar_type, bar_values
from mrc.trading.engine.messages import CLOSE_TOPIC, HISTORY_TOPIC, MARKET_DAY_TOPIC, SIGNAL_BATCH_TYPE, SignalBatch
from mrc.trading.engine.supervision import supervised


class RegimePerceptor(DataActor):
    def __init__(self, config: CouncilConfig) -> None:
        super().__init__(DataActorConfig(ActorId("MRC-perceptor"), log_events=False, log_commands=False))
        self.supervisor, settings = config.supervisor, config.settings
        self._perception = Perception(settings.universe, settings)
        self._assets = {bar_type(asset): asset for asset in self._perception.assets}
        self._settings, self._live = settings, config.live
        self._first_day, self._last_day = (0, 0) if config.live else settings.window
        self._day = self._first_day - settings.regime.warmup_days
        # Bars wait here until their day is closed, so the order in which data arrives does not matter.
        self._bars: list[tuple[int, str, list[float]]] = []
        self._volumes: dict[int, dict[str, float]] = {}

    @supervised
    def on_start(self) -> None:
        if self._live:
            # A venue's bars can be late, so the live session says when a day is whole.
            self.subscribe_topic(HISTORY_TOPIC, self._on_history)
            self.subscribe_topic(CLOSE_TOPIC, self._on_live_close)
            return
        for kind in self._assets:
            self.subscribe_bars(kind)
        self.subscribe_data(SIGNAL_BATCH_TYPE)
        self._await_close()

    @supervised
    def on_bar(self, bar: Bar) -> None:
        self._bars.append((day_closed_at(bar.ts_event), self._assets[bar.bar_type], bar_values(bar)))

    @supervised
    def on_data(self, data: Any) -> None:
        release: SignalBatch = data.data
        for observation in release.observations:
            self._perception.signals.add(observation)
        if release.volumes:
            self._volumes[day_closed_at(release.ts_event)] = release.volumes

    @supervised
    def _on_history(self, history: Any) -> None:
        settings = self._settings
        self._days = market_days(
            history.market, settings.universe, settings, history.first_day, history.last_day, history.score
        )

    @supervised
    def _on_live_close(self, _: object) -> None:
        self.publish_message(MARKET_DAY_TOPIC, next(self._days))

    def _await_close(self) -> None:
        # An order sent from on_bar would fill other assets at their previous close.
        self.clock.set_time_alert_ns(f"mrc-close-{self._day}", close_ns(self._day) + 1, self._on_close)

    @supervised
    def _on_close(self, _: TimeEvent) -> None:
        for day, asset, values in sorted(self._bars):
            values[VOLUME] = self._volumes.get(day, {}).get(asset, values[VOLUME])
            self._perception.add_bar(asset, day, values)
        self._bars, self._volumes = [], {}
        if self._day < self._first_day:
            self._perception.score(self._day)
        else:
            self.publish_message(MARKET_DAY_TOPIC, self._perception.observe(self._day))
        self._day += 1
        if self._day <= self._last_day:
            self._await_close()
