"""The specialist in trend and volatility."""

import math

import numpy as np

from mrc.agents.agent import Agent
from mrc.agents.rules import prices
from mrc.agents.rules.stance import abstain, invested_at, label_of, make_view, missing_note
from mrc.agents.view import View
from mrc.council.arrays import DAYS_PER_YEAR
from mrc.evidence import Evidence

_RECENT_DAYS = 20
# Recent volatility up to this multiple of the usual is ordinary noise in the estimate.
_CALM_RATIO = 1.25
_TREND_TILT = 0.75


class MarketAgent(Agent):
    """Holds more of what trends up and less of what swings, and steps back when volatility jumps."""

    def propose(self, evidence: Evidence) -> View:
        assets = evidence.assets
        volatilities = prices.volatility(evidence.close)
        trends = prices.trend(evidence.close, volatilities)
        known = np.isfinite(trends)
        measured = trends[known].tolist()
        if not measured:
            return abstain(evidence, "Missing: enough price history for any asset's trend.")
        missing = [f"trend of {assets[column]}" for column in (~known).nonzero()[0].tolist()]

        score = sum(measured) / len(measured)
        invested, label = invested_at(score), label_of(score)
        usual = float(volatilities[known].sum()) / len(measured) * math.sqrt(DAYS_PER_YEAR)
        risk = f"Volatility {usual:.0%} a year"
        ratios = (prices.volatility(evidence.close, _RECENT_DAYS) / volatilities).tolist()
        if ratios := [ratio for ratio in ratios if ratio > 0]:
            ratio = sum(ratios) / len(ratios)
            risk += f", {ratio:.2f} times that over the last {_RECENT_DAYS} days"
            if ratio > _CALM_RATIO:
                invested *= _CALM_RATIO / ratio
                label = "volatile" if label == "bull" else label
        else:
            missing.append("recent volatility")

        best, worst = (assets[np.where(known, sign * trends, -2).argmax()] for sign in (1, -1))
        rationale = (
            f"Trend {score:+.2f}, with {sum(trend > 0.005 for trend in measured)} of {len(measured)} assets rising; "
            f"strongest {best} {max(measured):+.2f}, weakest {worst} {min(measured):+.2f}. {risk}."
        )
        preference = (1 + _TREND_TILT * np.where(known, trends, score)) / prices.relative_risk(volatilities)
        return make_view(evidence, preference, invested, label, rationale + missing_note(missing))
