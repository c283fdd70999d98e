"""What every Actor and Strategy of ours does alike: find the others, wait without blocking, and stop on a failure."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mrc.errors import SettingsError
from mrc.nautilus.account import shared_account
from mrc.nautilus.config import ComponentConfig
from mrc.nautilus.runtime import Runtime, explained

if TYPE_CHECKING:
    from nautilus_trader.common import Clock, Logger

# Its message is a list, to which each component that has started adds itself.
_ROLL_CALL_TOPIC = "mrc.roll_call"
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

    def prepare(self, component_id: str, config: ComponentConfig) -> None:
        self.component_id, self.names = component_id, config.names
        self.settings, self.runtime = config.settings, Runtime(config.settings)
        self.is_live = False
        self._timers = 0

    def begin(self) -> None:
        raise NotImplementedError

    def on_start(self) -> None:
        self.is_live = _is_live(self.clock)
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
        self.runtime.disposed = True
        self.runtime.close()

    def fail(self, error: BaseException) -> None:
        runtime = self.runtime
        if runtime.failure is None:
            runtime.failure = error
            if not runtime.own_host:
                self.log.error(f"The council {self.names.strategy_id} has stopped. {explained(error)}")
                self.publish_message(self.names.failure_topic, explained(error))
        self.shutdown_system(type(error).__name__)

    def roll_call(self) -> list["Component"]:
        """The components that have started in this host, of any council."""
        present: list[Component] = []
        self.publish_message(_ROLL_CALL_TOPIC, present)
        return present

    def warn(self, text: str) -> None:
        """Our own hosts say such things in a summary or an alert."""
        if not self.runtime.own_host:
            self.log.warning(text)

    def call_at(self, time_ns: int, action: Callable[[], None]) -> None:
        """In a backtest, an alert for the present moment comes after all the data of that moment."""
        self._timers = (self._timers + 1) % _TIMER_NAMES
        self.clock.set_time_alert_ns(f"{self.component_id}-{self._timers}", time_ns, lambda _: self._run(action))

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
        others = self.roll_call()
        self.runtime = next((each.runtime for each in others if each.names == self.names), self.runtime)
        self.subscribe_topic(_ROLL_CALL_TOPIC, lambda present: present.append(self))
        for other in others:
            if other.names != self.names and other.settings.market.exchange == self.settings.market.exchange:
                raise shared_account(self.settings.market, other.names)
        if self.runtime.settings != self.settings:
            raise SettingsError(
                f"{self.component_id} has other settings than the rest of the council. "
                "Take all configs from one call of mrc.importable_configs."
            )
        if self.runtime.failure is None:
            self.begin()


def _is_live(clock: "Clock") -> bool:
    """A host tells its components nothing of its kind, but only a backtest's clock can be set."""
    try:
        clock.set_time(clock.timestamp_ns())
    except ValueError:
        return True
    return False
