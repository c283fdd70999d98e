"""All that the method needs to know of the market on one day."""

from msgspec import Struct

from mrc.council.arrays import Flags, Floats
from mrc.council.regime import Regime
from mrc.council.trend import Trends


class MarketState(Struct, frozen=True):
    """Arrays run over the whole universe."""

    regime: Regime
    tradable: Flags
    returns: Floats  # since yesterday's close; 0 without a bar on both days
    trend: Floats  # the 30-day return; NaN where not tradable
    activity: Floats  # on-chain z-score; NaN without data
    trends: Trends | None = None  # where the trend control is on
