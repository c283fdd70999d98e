"""What a baseline is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from mrc.council.arrays import Floats
from mrc.data.perception.market_day import MarketDay


class Allocator(ABC):
    @abstractmethod
    def allocate(self, day: MarketDay) -> Floats:
        """A weight for each asset of the universe, then cash.

        Called once a day, in order. `day.state.returns` are what yesterday's portfolio has just earned.
        """


def propose_all(allocator: Allocator, days: Iterable[MarketDay], assets: tuple[str, ...]) -> Floats:
    """`assets` are all the coins of these days."""
    return np.array([allocator.allocate(day.over(assets)) for day in days])
