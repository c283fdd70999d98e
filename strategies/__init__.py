"""The council's NautilusTrader Strategy. Installed as `mrc.strategies`."""

from .council import CouncilStrategy
from .schedule import ScheduleStrategy

__all__ = ["CouncilStrategy", "ScheduleStrategy"]
