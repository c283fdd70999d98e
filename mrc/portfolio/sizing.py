"""From holdings and a target to order quantities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from msgspec import structs

from mrc.data.liquidity import Liquidity
from mrc.portfolio.valuation import Holdings
from mrc.runs.records import CUT_TO_VOLUME, NO_VOLUME
from mrc.settings.tree import Costs

# Live, a buy is sized in coins, and the price may rise by this much before it fills.
_PRICE_ALLOWANCE_BPS = 50
# The square-root law knows no bound, and a sale cannot fetch less than nothing.
_MOST_IMPACT = 0.9


@dataclass(frozen=True, slots=True)
class Lot:
    """What a venue accepts for one asset. The default accepts anything."""

    step: float = 0.0
    min_value: float = 0.0
    min_quantity: float = 0.0
    tick: float = 0.0
    cash_step: float = 1e-8  # to which an order's value and its fee are each rounded
    most: float = math.inf  # the quantity that today's volume allows
    impact_rate: float = 0.0  # the impact of one coin

    def impact(self, quantity: float) -> float:
        """The share by which an order moves its own price."""
        return min(self.impact_rate * math.sqrt(quantity), _MOST_IMPACT)

    def floor(self, quantity: float) -> float:
        # The factor keeps a whole number of steps whole, where float division would land just below it.
        return math.floor(quantity / self.step * (1 + 4e-16)) * self.step if self.step else quantity

    def accepts(self, quantity: float, price: float) -> bool:
        return quantity > 0.0 and quantity >= self.min_quantity and quantity * price >= self.min_value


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
        needed = self._cost(costs, 1.0)
        rounding = 2 * len(self.wanted) * max([self.lots[asset].cash_step for asset in self.wanted], default=0.0)
        budget = max(0.0, cash * (1 - 1e-12) - rounding)
        scale = budget / needed if needed > budget else 1.0
        # Smaller orders have less impact. These steps swing around the answer, and every second one is below it.
        for _ in range(4 if costs.impact and scale < 1 else 0):
            scale = budget / self._cost(costs, scale)
        buys = {}
        for asset, wanted in self.wanted.items():
            lot = self.lots[asset]
            if lot.accepts(quantity := lot.floor(wanted * scale), self.prices[asset]):
                buys[asset] = quantity
            else:
                self.skipped[asset] = "too little cash for the minimum order"
        return buys

    def _cost(self, costs: Costs, scale: float) -> float:
        """Of all that is wanted, at the prices that this share of it would get. A price can be rounded up by a tick."""
        values = []
        for asset, quantity in self.wanted.items():
            lot = self.lots[asset]
            markup = 1 + costs.slippage + lot.impact(quantity * scale)
            values.append(quantity * (self.prices[asset] * markup + lot.tick))
        return (1 + costs.fee) * sum(values)  # a running total would round differently


def with_liquidity(lots: Mapping[str, Lot], liquidity: Mapping[str, Liquidity], costs: Costs) -> Mapping[str, Lot]:
    """An order of Q coins moves the price by impact × σ √(Q/V), where V is the day's volume."""
    if not costs.needs_volume:
        return lots
    share = costs.max_volume_share or math.inf
    return {
        asset: replace(lots[asset], most=share * volume, impact_rate=costs.impact * volatility / math.sqrt(volume))
        if volume
        else replace(lots[asset], most=0.0)
        for asset, (volume, volatility) in liquidity.items()
    }


def with_price_allowance(costs: Costs) -> Costs:
    return structs.replace(costs, slippage_bps=costs.slippage_bps + _PRICE_ALLOWANCE_BPS)


def plan_rebalance(holdings: Holdings, target: Mapping[str, float], lots: Mapping[str, Lot], band: float) -> Rebalance:
    """Trade each asset to its target weight, unless it is within `band` of it. One that the target lacks is sold."""
    plan, liquid = Rebalance(holdings.prices, lots), holdings.liquid
    for asset, price in holdings.prices.items():
        held, weight, lot = holdings.quantities.get(asset, 0.0), target.get(asset, 0.0), lots[asset]
        change = weight * liquid / price - held
        if change == 0.0:
            continue
        size = abs(change)
        if size * price <= band * liquid and asset in target:
            plan.skipped[asset] = "within the band"
            continue
        if size > lot.most:
            size, plan.skipped[asset] = lot.most, CUT_TO_VOLUME if lot.most else NO_VOLUME
        if not lot.accepts(quantity := lot.floor(size), price):
            plan.skipped.setdefault(asset, "below the minimum order" if weight else "dust")
        elif change < 0.0:
            plan.sells[asset] = quantity
        else:
            plan.wanted[asset] = size
    return plan
