"""The regime score ξ and its label."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from mrc.council.arrays import EPSILON, Floats
from mrc.council.parameters import RegimeParameters

type Label = Literal["bull", "bear", "volatile"]
LABELS: tuple[Label, ...] = ("bull", "bear", "volatile")


class Regime(Struct, frozen=True):
    score: float
    label: Label


def classify(score: float, parameters: RegimeParameters) -> Regime:
    if score > parameters.bull_above:
        return Regime(score, "bull")
    return Regime(score, "bear" if score < parameters.bear_below else "volatile")


def basket_score(previous: float, closes: Floats, shares: Floats, parameters: RegimeParameters) -> float:
    """ξ = 0.9 ξ' + 0.1 tanh(m_30 / σ), from closes with a row a day and a column for each basket coin.

    m_d is the basket's d-day simple return, and σ = max(0.05, 2 × the sample std of the last four weekly m_7).
    """
    shares = shares / shares.sum()
    week_ends = closes[:: -parameters.short_days][: parameters.spread_samples + 1]
    weekly = (week_ends[:-1] / week_ends[1:] - 1.0).dot(shares)
    trend = float((closes[-1] / closes[-1 - parameters.long_days] - 1.0).dot(shares))
    centred = weekly - weekly.sum() / len(weekly)
    deviation = math.sqrt((centred * centred).sum() / (len(weekly) - 1))
    spread = max(parameters.spread_floor, parameters.spread_scale * deviation)
    raw = _damp_conflict(math.tanh(trend / spread), trend, float(weekly[0]), parameters)
    return parameters.persistence * previous + (1 - parameters.persistence) * raw


def printed_score(closes: Floats, parameters: RegimeParameters) -> float:
    """ξ = tanh(r_30 / σ_30) as printed (eq. 12), unsmoothed, of an equal-weight portfolio's daily log returns."""
    daily = np.log((closes[1:] / closes[:-1]).mean(axis=1))
    window = daily[-parameters.long_days :]
    trend = float(window.sum())
    raw = math.tanh(trend / max(float(window.std(ddof=1)), EPSILON))
    return _damp_conflict(raw, trend, float(daily[-parameters.short_days :].sum()), parameters)


def _damp_conflict(raw: float, trend: float, recent: float, parameters: RegimeParameters) -> float:
    conflict = trend * recent < 0 and abs(recent) > parameters.conflict_ratio * abs(trend)
    return raw * parameters.conflict_factor if conflict else raw
