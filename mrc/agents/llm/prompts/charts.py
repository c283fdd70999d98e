"""Candlestick charts for a vision model: their numbers and layout. `chart_drawing`, which needs Pillow, draws them."""

import datetime
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrc.agents.llm.messages import Image
from mrc.council.arrays import Floats
from mrc.evidence import Evidence

# Raise it with any change to the drawing, or replies to the old picture will be reused.
DRAWING_VERSION = 1
DAYS = 90
AVERAGES = (5, 20, 60)
COLUMNS, MAX_ROWS = 3, 5
PANEL_WIDTH, PANEL_HEIGHT, HEADER_HEIGHT = 512, 224, 32
_KEPT_BITS = 20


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


def candle_charts(evidence: Evidence, labels: Mapping[str, str], masked: bool) -> tuple[Image, ...]:
    """A panel for each asset in `labels`, in that order and under that name, spread evenly over few PNGs.

    Masked, each asset's first close on the chart is 100, and time is in days ago.
    """
    if not labels:
        return ()
    names = tuple(labels.values())
    prices = _prices(evidence, [evidence.assets.index(asset) for asset in labels], masked)
    each = math.ceil(len(names) / math.ceil(len(names) / (COLUMNS * MAX_ROWS)))
    date = None if masked else evidence.date
    sheets = (Sheet(names[i : i + each], prices[i : i + each], date) for i in range(0, len(names), each))
    return tuple(Image(sheet.digest, *sheet.size, partial(_draw, sheet)) for sheet in sheets)


def _prices(evidence: Evidence, columns: list[int], masked: bool) -> Floats:
    needed = DAYS + max(AVERAGES) - 1
    held = np.stack([evidence.open, evidence.high, evidence.low, evidence.close])[:, -needed:, columns]
    bars = np.full((4, len(columns), needed), np.nan)
    bars[:, :, needed - held.shape[1] :] = held.transpose(0, 2, 1)
    bars[:, ~(np.isfinite(bars) & (bars > 0)).all(axis=0)] = np.nan
    if masked:
        shown = bars[3, :, -DAYS:]
        first = shown[np.arange(len(columns)), np.isfinite(shown).argmax(axis=1)]
        bars = bars / first[:, None] * 100
    averages = [_average(bars[3], days) for days in AVERAGES]
    mantissa, exponent = np.frexp(np.stack([*bars[:, :, -DAYS:], *averages], axis=1))
    # The picture is drawn from the rounded numbers too, so equal digests mean equal pixels.
    rounded: Floats = np.ldexp(np.round(np.ldexp(mantissa, _KEPT_BITS)), exponent - _KEPT_BITS)
    return rounded


def _average(close: Floats, days: int) -> Floats:
    """The mean of a window's closes, once the history is that long. A missing day is left out of it."""
    windows = sliding_window_view(close[:, -(DAYS + days - 1) :], days, axis=1)
    mean = np.nansum(windows, axis=2) / np.maximum(np.isfinite(windows).sum(axis=2), 1)
    started = np.logical_or.accumulate(np.isfinite(close), axis=1)[:, -(DAYS + days - 1) :][:, :DAYS]
    return np.where(started & np.isfinite(windows[:, :, -1]), mean, np.nan)


def _draw(sheet: Sheet) -> bytes:
    from mrc.agents.llm.prompts.chart_drawing import draw_sheet

    return draw_sheet(sheet)
