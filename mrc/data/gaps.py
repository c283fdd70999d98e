"""What a gap in an asset's bars means."""

from dataclasses import dataclass

import numpy as np

from mrc.data.market import Bars

# Exchanges halt a symbol to swap or redenominate its coin; a plain outage does not move a price this much.
REUSE_RATIO = 5.0


@dataclass(frozen=True, slots=True)
class Gap:
    """Missing days `first`..`last`, and the first close after them over the last one before."""

    first: int
    last: int
    price_ratio: float

    @property
    def days(self) -> int:
        return self.last - self.first + 1

    @property
    def symbol_reused(self) -> bool:
        """Whether the symbol seems to name another coin, or another unit, afterwards."""
        return not 1 / REUSE_RATIO < self.price_ratio < REUSE_RATIO


def find_gaps(bars: Bars) -> list[Gap]:
    return [
        Gap(int(bars.day[row]) + 1, int(bars.day[row + 1]) - 1, float(bars.close[row + 1] / bars.close[row]))
        for row in np.flatnonzero(np.diff(bars.day) > 1)
    ]
