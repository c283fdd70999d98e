"""The specialist in financial conditions, liquidity and sentiment."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mrc.agents.agent import Agent, View
from mrc.agents.measurements import average, change, difference, weighted_average
from mrc.agents.rules import prices
from mrc.agents.rules.stance import abstain, invested_at, label_of, make_view, missing_note
from mrc.evidence import Evidence, Series, find_signal


class _Gauge(NamedTuple):
    """Scores tanh((reading − neutral) / scale); a negative scale makes a high reading bad."""

    signal: str
    measure: Callable[[Series, int], float | None]
    days: int
    neutral: float
    scale: float
    wording: str


_THEMES = {
    "Conditions": (
        _Gauge("fred/DTWEXBGS", change, 60, 0.0, -0.02, "dollar {:+.1%} in 60 days"),
        _Gauge("fred/DFII10", difference, 60, 0.0, -0.25, "real yield {:+.2f} points in 60 days"),
        _Gauge("fred/VIXCLS", average, 14, 20.0, -10.0, "VIX {:.1f}"),
    ),
    "Liquidity": (
        _Gauge("web3/stablecoin_supply_usd", change, 30, 0.0, 0.05, "stablecoins {:+.1%} in 30 days"),
        _Gauge("fred/CPIAUCSL", change, 365, 0.025, -0.05, "inflation {:.1%}"),
    ),
    "Sentiment": (
        _Gauge("sentiment/fear_greed", average, 14, 50.0, 50.0, "Fear & Greed {:.0f}"),
        _Gauge("funding/BTC", average, 14, 0.0001, -0.0005, "funding {:+.3%}"),
    ),
}
_POST_DAYS = 14
_POST_TILT = 0.5


class MacroAgent(Agent):
    """Takes risk when money is easy and the mood is good but not leveraged, and else holds cash and calm assets."""

    def propose(self, evidence: Evidence) -> View:
        themes, notes, missing = [], [], []
        for theme, gauges in _THEMES.items():
            scores, cited = [], []
            for gauge in gauges:
                found = find_signal(evidence.signals, gauge.signal)
                reading = gauge.measure(found, gauge.days) if found else None
                if reading is None:
                    missing.append(gauge.signal)
                else:
                    scores.append(math.tanh((reading - gauge.neutral) / gauge.scale))
                    cited.append(gauge.wording.format(reading))
            if scores:
                themes.append(sum(scores) / len(scores))
                notes.append(f"{theme} {themes[-1]:+.2f} ({', '.join(cited)}).")

        tones = _post_tones(evidence)
        if tones:
            loudest = max(tones, key=lambda asset: abs(tones[asset]))
            notes.append(f"Posts on {len(tones)} of {len(evidence.assets)} assets ({loudest} {tones[loudest]:+.2f}).")
        else:
            missing.append("posts")
        if not notes:
            return abstain(evidence, missing_note(missing).strip())

        preference = [1.0 + _POST_TILT * tones.get(asset, 0.0) for asset in evidence.assets]
        details = " ".join(notes) + missing_note(missing)
        if not themes:
            rationale = f"No reading of risk appetite: neutral cash, and the label of the regime score. {details}"
            return make_view(evidence, preference, invested_at(0), evidence.regime.label, rationale)
        score = sum(themes) / len(themes)
        _, usual = prices.volatilities(evidence.close)
        preference = [tilt * risk**score for tilt, risk in zip(preference, prices.relative_risk(usual), strict=True)]
        rationale = f"Risk appetite {score:+.2f}. {details}"
        return make_view(evidence, preference, invested_at(score), label_of(score), rationale)


def _post_tones(evidence: Evidence) -> dict[str, float]:
    tones = {}
    for asset in evidence.assets:
        posts = find_signal(evidence.signals, f"posts/{asset}")
        if posts and (tone := weighted_average(posts, _POST_DAYS)) is not None:
            tones[asset] = max(-1.0, min(1.0, tone))
    return tones
