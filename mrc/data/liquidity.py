"""How much of a coin trades in a day, and how far its price swings."""

import math
from typing import NamedTuple

import numpy as np

from mrc.council.arrays import Floats

VOLATILITY_DAYS = 30


class Liquidity(NamedTuple):
    volume: float  # of the day, in coins
    volatility: float  # daily


def volatility_of(closes: Floats, days_range: float) -> float:
    """The root mean square of the log returns. A coin without any has only its day's high over its low."""
    returns = np.diff(np.log(closes))
    known = returns[~np.isnan(returns)]
    return math.sqrt(known @ known / len(known)) if len(known) else math.log(days_range)
