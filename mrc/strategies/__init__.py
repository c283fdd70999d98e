"""The council's NautilusTrader Strategy."""

from .council import CouncilStrategy
from .schedule import ScheduleStrategy

__all__ = ["CouncilStrategy", "ScheduleStrategy"]
