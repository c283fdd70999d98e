"""The trend control: each coin is held as far as it trends up, and less if it swings widely.

It follows the channel ensemble of Zarattini, Pagani and Barbon (SSRN 5209907). Their trailing stop remembers every day
since an entry; ours looks only at the channel itself, so that it cannot depend on when a run began.
"""

from typing import NamedTuple

import numpy as np

from mrc.council.arrays import DAYS_PER_YEAR, EPSILON, Floats
from mrc.council.parameters import TrendOverlay


class Trends(NamedTuple):
    """By asset; NaN where it is not tradable."""

    share: Floats  # of the channels in which it trends up
    volatility: Floats  # yearly


def measure_trends(closes: Floats, parameters: TrendOverlay) -> Trends:
    """A coin trends up in a channel if every close since the channel's high has been above its midpoint.

    `closes` end today, and are NaN where there was no bar. A young coin is judged on the days that it has.
    """
    recent = closes[::-1]
    high, low = np.fmax.accumulate(recent), np.fmin.accumulate(recent)
    lowest_since_high = np.minimum.accumulate(np.where(recent == high, low, np.inf))
    ends = np.minimum(parameters.lookback_days, len(closes)) - 1
    share = (lowest_since_high[ends] > (high[ends] + low[ends]) / 2).mean(axis=0)

    # A move across a gap counts as one day's, which errs on the side of more risk measured.
    window = closes[-1 - parameters.volatility_days :]
    rows = np.maximum.accumulate(np.where(np.isnan(window), 0, np.arange(len(window))[:, None]))
    squares = np.log(window[1:] / np.take_along_axis(window, rows, axis=0)[:-1]) ** 2
    counts = (~np.isnan(squares)).sum(axis=0)
    volatility = np.sqrt(DAYS_PER_YEAR * np.nansum(squares, axis=0) / np.maximum(counts, 1))
    return Trends(np.where(counts > 0, share, 0.0), volatility)


def control_trend(portfolio: Floats, trends: Trends, parameters: TrendOverlay) -> tuple[Floats, dict[str, float]]:
    """w ← w × share × min(1, max_volatility / σ). What is taken away becomes cash."""
    coins, share = portfolio[:-1], np.nan_to_num(trends.share)
    calm = np.minimum(1.0, parameters.max_volatility / np.fmax(trends.volatility, EPSILON))
    kept = coins * share * calm
    held, trending = float(coins.sum()), float(coins @ share)
    drivers = {"trending": trending / held if held else 0.0, "calm": float(kept.sum()) / trending if trending else 1.0}
    return np.append(kept, portfolio[-1] + (held - kept.sum())), drivers
