"""The seven risk overlays. Each returns a new portfolio and the numbers that drove it, or None if it is idle."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from msgspec import Struct

from mrc.council.arrays import EPSILON, Floats, z_scores
from mrc.council.market_state import MarketState
from mrc.council.parameters import OverlayParameters
from mrc.council.regime import Regime

type Adjustment = tuple[Floats, dict[str, float]] | None


class Conditions(Struct, frozen=True):
    market: MarketState
    previous_regime: Regime | None
    drawdown: float
    columns: Mapping[str, int]  # of today's tradable assets

    def find(self, assets: Iterable[str]) -> list[int]:
        """A named coin that cannot be traded is left out."""
        return [self.columns[asset] for asset in dict.fromkeys(assets) if asset in self.columns]

    def lead_over_others(self, asset: str, values: Floats) -> float | None:
        """One asset's value less the mean of the other tradable assets that have one."""
        listed: list[float] = values.tolist()
        known = {name: listed[at] for name, at in self.columns.items() if not math.isnan(listed[at])}
        if asset not in known or len(known) < 2:
            return None
        own = known.pop(asset)
        return own - sum(known.values()) / len(known)


def momentum(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """w ← w (1 + (0.08 + 0.35 max(0, ξ)) tanh(z/1.5)), z the cross-sectional z-score of r; cash is unchanged."""
    rule, market = parameters.momentum, now.market
    strength = rule.base + rule.bull_gain * max(0.0, market.regime.score)
    tilted = portfolio.copy()
    tilted[:-1][market.tradable] *= 1 + strength * np.tanh(z_scores(market.trend[market.tradable]) / rule.scale)
    return _set_cash(tilted, float(portfolio[-1])), {"strength": strength}


def dominance(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """d = tanh((r_BTC − the others' mean r)/0.15) (eq. 16) moves weight to BTC, or in a bull market away from it."""
    rule, label = parameters.dominance, now.market.regime.label
    lead = now.lead_over_others(rule.asset, now.market.trend)
    if lead is None:
        return None
    signal = math.tanh(lead / rule.scale)
    if signal > 0 and label != "bull":
        fraction = signal * (rule.volatile_fraction if label == "volatile" else rule.bear_fraction)
        donors, receivers = now.find(rule.donors), now.find(rule.receivers)
        shares = np.array([share for asset, share in rule.receivers.items() if asset in now.columns])
    elif signal < 0 and label == "bull":
        fraction = -signal * rule.bull_fraction
        donors, receivers = now.find(rule.bull_donors), now.find(rule.bull_receivers)
        shares = portfolio[receivers] if portfolio[receivers].any() else np.ones(len(receivers))
        shares = shares / shares.sum() if receivers else shares
    else:
        return None
    available = float(portfolio[donors].sum())
    if available <= EPSILON or not receivers:
        return None
    taken = np.minimum(shares * (fraction * available), np.maximum(rule.receiver_cap - portfolio[receivers], 0))
    moved = portfolio.copy()
    moved[receivers] += taken
    moved[donors] *= max(0.0, 1 - taken.sum() / available)
    return moved, {"dominance": signal, "fraction": fraction}


def btc_floor(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """In a volatile market, lift BTC to 0.18."""
    rule = parameters.btc_floor
    column = now.columns.get(rule.asset)
    if now.market.regime.label != "volatile" or column is None or portfolio[column] >= rule.floor:
        return None
    return _lift(portfolio, column, rule.floor), {"floor": rule.floor}


def onchain_tilt(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """In a bear market, lift BTC by 0.08 tanh(δ/1.5), δ being its on-chain activity less the others' mean."""
    rule = parameters.onchain_tilt
    lead = now.lead_over_others(rule.asset, now.market.activity) if now.market.regime.label == "bear" else None
    if lead is None:
        return None
    tilt = rule.max_tilt * math.tanh(lead / rule.scale)
    if tilt <= rule.min_tilt:
        return None
    column = now.columns[rule.asset]
    lifted = _lift(portfolio, column, min(rule.cap, float(portfolio[column]) + tilt))
    return lifted, {"activity_lead": lead, "tilt": tilt}


def cash_target(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """Set cash to 0.08 in a bull market, and to 0.08 + 0.17 e^(−|ξ|/0.12) in a volatile one."""
    rule, regime = parameters.cash_target, now.market.regime
    if regime.label == "bear":
        return None
    cash = rule.bull
    if regime.label == "volatile":
        cash = rule.volatile_base + rule.volatile_extra * math.exp(-abs(regime.score) / rule.scale)
    return _set_cash(portfolio, cash), {"cash": cash}


def transition(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """On a volatile day after a bull day, keep s = 1 − 0.35 tanh(the fall in ξ / 0.25) of the assets (eq. 23)."""
    rule, regime, previous = parameters.transition, now.market.regime, now.previous_regime
    if previous is None or previous.label != "bull" or regime.label != "volatile":
        return None
    fall = max(0.0, previous.score - regime.score)
    kept = 1 - rule.depth * math.tanh(fall / rule.scale)
    return _set_cash(portfolio, 1 - kept * (1 - float(portfolio[-1]))), {"score_fall": fall, "kept": kept}


def drawdown(portfolio: Floats, now: Conditions, parameters: OverlayParameters) -> Adjustment:
    """Keep s = 1 − 0.40 g tanh(DD/0.15) of the assets, with g = max(0, −ξ) (eq. 17, 18).

    Cash rises to 0.08 + 0.22 g at most.
    """
    rule, held = parameters.drawdown, float(portfolio[-1])
    gate = max(0.0, -now.market.regime.score)
    kept = 1 - rule.depth * gate * math.tanh(now.drawdown / rule.scale)
    cash = min(rule.cash_base + rule.cash_gain * gate, 1 - kept * (1 - held))
    if cash <= held + EPSILON:
        return None
    return _set_cash(portfolio, cash), {"drawdown": now.drawdown, "kept": kept, "cash": cash}


# In the order applied. A function's name is also its key under `overlays` in the settings.
OVERLAYS: tuple[Callable[[Floats, Conditions, OverlayParameters], Adjustment], ...] = (
    momentum,
    dominance,
    btc_floor,
    onchain_tilt,
    cash_target,
    transition,
    drawdown,
)


def _set_cash(portfolio: Floats, cash: float) -> Floats:
    """Scale all assets in proportion. A portfolio of nothing but cash has no proportions, and stays."""
    invested = float(portfolio[:-1].sum())
    if invested <= EPSILON:
        return portfolio
    scaled = portfolio * ((1 - cash) / invested)
    scaled[-1] = cash
    return scaled


def _lift(portfolio: Floats, column: int, level: float) -> Floats:
    """Raise one asset to a level, paid pro rata by the other assets as far as they can."""
    own = float(portfolio[column])
    others = float(portfolio[:-1].sum()) - own
    paid = min(level - own, others)
    if paid <= 0:
        return portfolio
    lifted = portfolio * (1 - paid / others)
    lifted[column], lifted[-1] = own + paid, portfolio[-1]
    return lifted
