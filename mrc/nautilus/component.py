"""What every Actor and Strategy of ours does alike: find the others, wait without blocking, and stop on a failure."""

import functools
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mrc.errors import SettingsError
from mrc.nautilus.messages import FAILURE_TOPIC, JOIN_TOPIC
from mrc.nautilus.runtime import Runtime, explained
from mrc.settings import Settings

if TYPE_CHECKING:
    from nautilus_trader.common import Clock, Logger

_FIRST_PAUSE_NS, _LONGEST_PAUSE_NS = 10**6, 10**8
# NautilusTrader keeps every timer name that it has seen, so they are used in rotation.
_TIMER_NAMES = 10_000


def supervised[Self: Component, Event](handler: Callable[[Self, Event], None]) -> Callable[[Self, Event], None]:
    """For every handler that the host calls, since it would log an exception and run on. After one, none acts."""

    @functools.wraps(handler)
    def guarded(component: Self, event: Event) -> None:
        if component.runtime.failure is None:
            try:
                handler(component, event)
            except BaseException as error:  # Ctrl-C too, which the host would swallow
                component.fail(error)

    return guarded


class Component:
    """Mixed into a DataActor or a Strategy. Subclasses set up all their state in `begin`, so a reset forgets it."""

    if TYPE_CHECKING:

        @property
        def clock(self) -> Clock: ...
        @property
        def log(self) -> Logger: ...
        def publish_message(self, topic: str, message: object) -> None: ...
        def subscribe_topic(self, topic: str, handler: Callable[[Any], None], priority: int = 0) -> None: ...
        def shutdown_system(self, reason: str | None = None) -> None: ...

    def prepare(self, name: str, settings: Settings) -> None:
        self.name, self.settings, self.runtime = name, settings, Runtime(settings)
        self.is_live = False
        self._timers = 0

    def begin(self) -> None:
        raise NotImplementedError

    def on_start(self) -> None:
        # A host does not say what it is, but only a live one's clock tells the time of day.
        self.is_live = abs(self.clock.timestamp_ns() - time.time_ns()) < 10**9
        self._run(self._start)
        # This is the only handler whose exception a host passes on.
        if self.runtime.raises_at_start:
            self.runtime.raise_failure()

    def on_stop(self) -> None:
        """Subscriptions and state stay, for `on_resume`."""

    def on_resume(self) -> None:
        """It goes on where it stopped."""

    def on_reset(self) -> None:
        self.runtime.reset()

    def on_dispose(self) -> None:
        self.runtime.close()

    def fail(self, error: BaseException) -> None:
        runtime = self.runtime
        if runtime.failure is None:
            runtime.failure = error
            if not runtime.own_host:
                self.log.error(f"The council has stopped. {explained(error)}")
                self.publish_message(FAILURE_TOPIC, explained(error))
        self.shutdown_system(type(error).__name__)

    def warn(self, text: str) -> None:
        """Our own hosts say such things in a summary or an alert."""
        if not self.runtime.own_host:
            self.log.warning(text)

    def call_at(self, time_ns: int, action: Callable[[], None]) -> None:
        """In a backtest, an alert for the present moment comes after all the data of that moment."""
        self._timers = (self._timers + 1) % _TIMER_NAMES
        self.clock.set_time_alert_ns(f"{self.name}-{self._timers}", time_ns, lambda _: self._run(action))

    def wait(self, ready: Callable[[], object], then: Callable[[], None], seconds: float = math.inf) -> None:
        """Calls `then` once `ready`, or out of time. It polls, since only the host's thread may touch the host."""
        deadline = self.clock.timestamp_ns() + seconds * 1e9

        def look(pause: int) -> None:
            if ready() or (now := self.clock.timestamp_ns()) >= deadline:
                then()
            else:
                self.call_at(now + pause, lambda: look(min(pause * 3 // 2, _LONGEST_PAUSE_NS)))

        look(_FIRST_PAUSE_NS)

    @supervised
    def _run(self, action: Callable[[], None]) -> None:
        action()

    def _start(self) -> None:
        others: list[Runtime] = []
        self.publish_message(JOIN_TOPIC, others)
        self.runtime = others[0] if others else self.runtime
        self.subscribe_topic(JOIN_TOPIC, lambda found: found.append(self.runtime))
        if self.runtime.settings != self.settings:
            raise SettingsError(
                f"{self.name} has other settings than the rest of the council. "
                "Take all configs from one call of mrc.importable_configs."
            )
        self.runtime.started.add(self.name)
        if self.runtime.failure is None:
            self.begin()
