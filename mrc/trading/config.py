"""The one argument that NautilusTrader lets a component take."""

from collections.abc import Callable
from dataclasses import dataclass

from mrc.agents.panel import Panel
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.supervision import Supervisor


@dataclass(frozen=True, slots=True)
class CouncilConfig:
    settings: Settings
    panel: Panel
    supervisor: Supervisor
    record: Callable[[Decision], None]  # called once a day's orders have ended
    forget_orders: bool = False  # saves time and memory where nobody else reads the engine's cache


@dataclass(frozen=True, slots=True)
class SeatConfig:
    council: CouncilConfig
    members: tuple[str, ...]
