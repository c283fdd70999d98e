"""All that the method needs to know of the market on one day."""

from dataclasses import dataclass

from mrc.council.arrays import Flags, Floats
from mrc.council.regime import Regime
from mrc.council.trend import Trends


@dataclass(frozen=True, slots=True)
class MarketState:
    """Arrays run over the whole universe."""

    regime: Regime
    tradable: Flags
    returns: Floats  # since yesterday's close; 0 without a bar on both days
    trend: Floats  # the 30-day return; NaN where not tradable
    activity: Floats  # on-chain z-score; NaN without data
    trends: Trends | None = None  # where the trend control is on
