"""The content and layout of one PNG of candlestick charts."""

import datetime
import hashlib
import math
from dataclasses import dataclass

import numpy as np

from mrc.council.arrays import Floats

# Raise it with any change to the drawing, or replies to the old picture will be reused.
DRAWING_VERSION = 1
DAYS = 90
AVERAGES = (5, 20, 60)
COLUMNS, MAX_ROWS = 3, 5
PANEL_WIDTH, PANEL_HEIGHT, HEADER_HEIGHT = 512, 224, 32


@dataclass(frozen=True, slots=True)
class Sheet:
    """All that one PNG is drawn from. A masked one has no date.

    `prices` is panel × (open, high, low, close, each average) × day, with NaN where nothing is drawn.
    """

    names: tuple[str, ...]
    prices: Floats
    date: datetime.date | None

    @property
    def size(self) -> tuple[int, int]:
        panels = len(self.names)
        return min(panels, COLUMNS) * PANEL_WIDTH, HEADER_HEIGHT + math.ceil(panels / COLUMNS) * PANEL_HEIGHT

    @property
    def digest(self) -> str:
        text = repr((DRAWING_VERSION, self.names, self.date))
        return hashlib.sha256(text.encode() + np.nan_to_num(self.prices).astype("<f8").tobytes()).hexdigest()
