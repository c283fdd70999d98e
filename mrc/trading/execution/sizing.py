"""From holdings and a target to order quantities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from mrc.settings.tree import Costs
from mrc.trading.accounting.valuation import Holdings

# Live, a buy is sized in coins, and the price may rise by this much before it fills.
_PRICE_ALLOWANCE_BPS = 50


@dataclass(frozen=True, slots=True)
class Lot:
    """What a venue accepts for one asset. The default accepts anything."""

    step: float = 0.0
    min_value: float = 0.0
    min_quantity: float = 0.0
    tick: float = 0.0
    cash_step: float = 1e-8  # to which an order's value and its fee are each rounded

    def floor(self, quantity: float) -> float:
        # The factor keeps a whole number of steps whole, where float division would land just below it.
        return math.floor(quantity / self.step * (1 + 4e-16)) * self.step if self.step else quantity

    def accepts(self, quantity: float, price: float) -> bool:
        return quantity > 0 and quantity >= self.min_quantity and quantity * price >= self.min_value


@dataclass(slots=True)
class Rebalance:
    """Send `sells` first. Once they have ended, `buys` fits what is wanted to the cash then in hand."""

    prices: Mapping[str, float]
    lots: Mapping[str, Lot]
    sells: dict[str, float] = field(default_factory=dict)
    wanted: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def buys(self, cash: float, costs: Costs) -> dict[str, float]:
        """All buys shrink in proportion if they, their slippage and their fees would overdraw the account."""
        # A fill's price can be rounded up by a tick.
        needed = (1 + costs.fee) * sum(
            quantity * (self.prices[asset] * (1 + costs.slippage) + self.lots[asset].tick)
            for asset, quantity in self.wanted.items()
        )
        rounding = 2 * len(self.wanted) * max((self.lots[asset].cash_step for asset in self.wanted), default=0.0)
        budget = max(0.0, cash * (1 - 1e-12) - rounding)
        scale = budget / needed if needed > budget else 1.0
        buys = {}
        for asset, wanted in self.wanted.items():
            quantity = self.lots[asset].floor(wanted * scale)
            if self.lots[asset].accepts(quantity, self.prices[asset]):
                buys[asset] = quantity
            else:
                self.skipped[asset] = "too little cash for the minimum order"
        return buys


def with_price_allowance(costs: Costs) -> Costs:
    return Costs(costs.fee_bps, costs.slippage_bps + _PRICE_ALLOWANCE_BPS)


def plan_rebalance(holdings: Holdings, target: Mapping[str, float], lots: Mapping[str, Lot], band: float) -> Rebalance:
    """Trade each asset to its target weight, unless it is within `band` of it."""
    plan, liquid = Rebalance(holdings.prices, lots), holdings.liquid
    for asset, price in holdings.prices.items():
        held, weight, lot = holdings.quantities.get(asset, 0.0), target.get(asset, 0.0), lots[asset]
        change = weight * liquid / price - held
        if change == 0:
            continue
        if abs(change) * price <= band * liquid:
            plan.skipped[asset] = "within the band"
        elif not lot.accepts(quantity := lot.floor(abs(change)), price):
            plan.skipped[asset] = "below the minimum order" if weight else "dust"
        elif change < 0:
            plan.sells[asset] = quantity
        else:
            plan.wanted[asset] = change
    return plan
