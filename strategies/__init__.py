"""The council's NautilusTrader Strategy."""

from mrc.strategies.council import CouncilStrategy
from mrc.strategies.schedule import ScheduleStrategy

__all__ = ["CouncilStrategy", "ScheduleStrategy"]
