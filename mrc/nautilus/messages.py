"""What the Actors and the Strategy say to each other over the message bus."""

from dataclasses import dataclass, field

from msgspec import Struct

from mrc.agents.view import View
from mrc.data.perception.history import Observation
from mrc.data.perception.market_day import MarketDay
from mrc.portfolio.orders import Timing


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
