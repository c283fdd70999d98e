"""The specialist in trend and volatility."""

import math
from statistics import fmean

from mrc.agents.agent import Agent, View
from mrc.agents.rules import prices
from mrc.agents.rules.stance import abstain, invested_at, label_of, make_view, missing_note
from mrc.council.arrays import DAYS_PER_YEAR, Floats
from mrc.evidence import Evidence

# Recent volatility up to this multiple of the usual is ordinary noise in the estimate.
_CALM_RATIO = 1.25
_TREND_TILT = 0.75


class MarketAgent(Agent):
    """Holds more of what trends up and less of what swings, and steps back when volatility jumps."""

    def propose(self, evidence: Evidence) -> View:
        recent, usual = prices.volatilities(evidence.close)
        trends = prices.trend(evidence.close, usual).tolist()
        known = {asset: trend for asset, trend in zip(evidence.assets, trends, strict=True) if not math.isnan(trend)}
        if not known:
            return abstain(evidence, "Missing: enough price history for any asset's trend.")
        missing = [f"trend of {asset}" for asset in evidence.assets if asset not in known]

        score = sum(known.values()) / len(known)
        invested, label = invested_at(score), label_of(score)
        risk = f"Volatility {fmean(_measured(usual)) * math.sqrt(DAYS_PER_YEAR):.0%} a year"
        if ratios := _measured(recent / usual):
            ratio = fmean(ratios)
            risk += f", {ratio:.2f} times that over the last {prices.RECENT_DAYS} days"
            if ratio > _CALM_RATIO:
                invested *= _CALM_RATIO / ratio
                label = "volatile" if label == "bull" else label
        else:
            missing.append("recent volatility")

        best, worst = max(known, key=known.__getitem__), min(known, key=known.__getitem__)
        rationale = (
            f"Trend {score:+.2f}, with {sum(trend > 0.0 for trend in known.values())} of {len(known)} assets rising; "
            f"strongest {best} {known[best]:+.2f}, weakest {worst} {known[worst]:+.2f}. {risk}.{missing_note(missing)}"
        )
        # An asset without a trend is neither favoured nor shunned.
        tilts = [1.0 + _TREND_TILT * known.get(asset, score) for asset in evidence.assets]
        preference = [tilt / risk for tilt, risk in zip(tilts, prices.relative_risk(usual), strict=True)]
        return make_view(evidence, preference, invested, label, rationale)


def _measured(values: Floats) -> list[float]:
    return [value for value in values.tolist() if not math.isnan(value)]
