"""What one council's components say to each other, and the ids and topics that keep them apart from another's."""

import re
from dataclasses import dataclass, field

from msgspec import Struct
from nautilus_trader.model import ActorId, DataType, StrategyId

from mrc.agents.agent import View
from mrc.data.perception.history import Observation
from mrc.data.perception.market_day import MarketDay
from mrc.errors import SettingsError
from mrc.portfolio.orders import Timing

DEFAULT_NAME = "001"


@dataclass(frozen=True, slots=True)
class CouncilNames:
    """Each ends in the council's `name`. The default name is left out, except from the Strategy's id."""

    name: str = DEFAULT_NAME

    def __post_init__(self) -> None:
        # NautilusTrader tags orders with what follows the last hyphen of a Strategy's id.
        if not (isinstance(self.name, str) and re.fullmatch(r"[A-Za-z0-9_]{1,32}", self.name)):
            raise SettingsError(f"A council's name must be 1 to 32 letters, digits or underscores, not {self.name!r}.")

    @property
    def strategy_id(self) -> StrategyId:
        return StrategyId(f"MRC-{self.name}")

    @property
    def perceptor_id(self) -> ActorId:
        return ActorId(self._own("MRC-perceptor", "-"))

    def coalition_id(self, coalition: str) -> ActorId:
        return ActorId(self._own(f"MRC-view-{coalition}", "-"))

    @property
    def market_day_topic(self) -> str:
        return self._own("mrc.market_day")  # DayClosed

    @property
    def agenda_topic(self) -> str:
        return self._own("mrc.agenda")  # Agenda

    def view_topic(self, coalition: str) -> str:
        return self._own(f"mrc.view.{coalition}")  # ViewGiven

    @property
    def decision_topic(self) -> str:
        return self._own("mrc.decision")  # Decision, once its orders have ended

    @property
    def failure_topic(self) -> str:
        return self._own("mrc.failure")  # the exception that stopped the council

    def data_type(self, type_name: str) -> DataType:
        """Of custom data that is meant for this council alone."""
        return DataType(type_name, {"council": self.name})

    def _own(self, stem: str, separator: str = ".") -> str:
        return stem if self.name == DEFAULT_NAME else f"{stem}{separator}{self.name}"


@dataclass(frozen=True, slots=True)
class SignalBatch:
    """Custom data: the signal values that became known during one day, stamped with the last of them.

    `volumes` holds that day's true volume for any bar whose own lies outside the engine's range.
    """

    ts_event: int
    ts_init: int
    observations: list[Observation]
    volumes: dict[str, float] = field(default_factory=dict)


class DayClosed(Struct, frozen=True):
    market: MarketDay
    timing: Timing


class ViewGiven(Struct, frozen=True):
    coalition: str
    view: View
