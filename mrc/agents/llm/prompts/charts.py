"""Candlestick charts for a vision model: which numbers they show. `chart_drawing` makes the pixels."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrc.agents.llm.messages import Image
from mrc.agents.llm.prompts.chart_sheet import AVERAGES, COLUMNS, DAYS, MAX_ROWS, Sheet
from mrc.council.arrays import Floats
from mrc.evidence import Evidence

_KEPT_BITS = 20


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
