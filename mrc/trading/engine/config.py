"""The one argument that NautilusTrader lets a component take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mrc.agents.panel import Panel
from mrc.agents.view import View
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.engine.supervision import Supervisor
from mrc.trading.execution.executor import Desk, Finish

# Asks a question, and passes on its answer.
type Worker = Callable[[Callable[[], View], Callable[[View], None]], None]


def at_once(question: Callable[[], View], then: Callable[[View], None]) -> None:
    then(question())


@dataclass(frozen=True, slots=True)
class CouncilConfig:
    settings: Settings
    panel: Panel
    desk: Desk
    supervisor: Supervisor
    record: Callable[[Decision], None]  # called once a day's orders have ended
    forget_orders: bool = False  # saves time and memory where nobody else reads the engine's cache
    live: bool = False  # a message closes each day, not the clock
    worker: Worker = at_once
    past: Sequence[Decision] = ()  # where the ledger goes on from


@dataclass(frozen=True, slots=True)
class ScheduledDay:
    day: int
    close: dict[str, float]
    reused: list[str]
    target: dict[str, float]


@dataclass(frozen=True, slots=True)
class ScheduleConfig:
    settings: Settings
    supervisor: Supervisor
    days: Sequence[ScheduledDay]
    record: Finish
    forget_orders: bool = True
    live: bool = False


@dataclass(frozen=True, slots=True)
class SeatConfig:
    council: CouncilConfig
    members: tuple[str, ...]
