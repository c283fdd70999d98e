"""What the Actors and the Strategy say to each other over the message bus."""

from dataclasses import dataclass, field

from nautilus_trader.model import DataType

from mrc.agents.panel import CreditReport
from mrc.agents.view import View
from mrc.data.market import MarketData
from mrc.data.perception.history import Observation
from mrc.evidence import Evidence

MARKET_DAY_TOPIC = "mrc.market_day"  # MarketDay
READOUT_TOPIC = "mrc.readout"  # ReadoutRequest
DECISION_TOPIC = "mrc.decision"  # Decision, once its orders have ended
HISTORY_TOPIC = "mrc.history"  # History; live only
CLOSE_TOPIC = "mrc.close"  # the number of the next day of that history
SIGNAL_BATCH_TYPE = DataType("SignalBatch")


def view_topic(coalition: str) -> str:
    return f"mrc.view.{coalition}"  # ViewGiven


@dataclass(frozen=True, slots=True)
class SignalBatch:
    """Custom data: the signal values that became known during one day, stamped with the last of them.

    `volumes` holds that day's true volume for any bar whose own lies outside the engine's range.
    """

    ts_event: int
    ts_init: int
    observations: list[Observation]
    volumes: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ViewGiven:
    coalition: str
    view: View
    evidence: Evidence


@dataclass(frozen=True, slots=True)
class ReadoutRequest:
    evidence: Evidence
    views: dict[str, View]
    report: CreditReport


@dataclass(frozen=True, slots=True)
class History:
    """The data for some days, and the regime score of the day before them, unless they are the first."""

    market: MarketData
    first_day: int
    last_day: int
    score: float | None
