"""From a user's balances and a target to orders that can be typed in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec import Struct

from mrc.council.arrays import CASH
from mrc.data.renames import newest_units, symbols_of
from mrc.portfolio.sizing import Lot, plan_rebalance, with_liquidity
from mrc.portfolio.valuation import Holdings
from mrc.runs.records import Decision, Side
from mrc.settings.market import MarketSettings
from mrc.settings.tree import Costs, Execution

# A quantity has the decimals that it takes to be within this much of the quote currency.
_VALUE_STEP = 0.01


class Order(Struct, frozen=True):
    """`value` is the quantity at the last close, before fees."""

    asset: str
    side: Side
    quantity: float
    price: float
    value: float


@dataclass(frozen=True, slots=True)
class SortedBalances:
    """A user's balances, by what can be done with them."""

    holdings: Holdings
    unpriced: dict[str, float]
    outside: dict[str, float]
    notes: list[str]


def sort_balances(amounts: Mapping[str, float], decision: Decision, market: MarketSettings) -> SortedBalances:
    renames, closes = market.renames, decision.evidence.close
    members = {symbol: asset for asset in decision.target if asset != CASH for symbol in symbols_of(asset, renames)}
    found = SortedBalances(Holdings(amounts.get(market.quote, 0.0), {}, closes, {}), {}, {}, [])
    for symbol, amount in amounts.items():
        if (asset := members.get(symbol)) is None:
            if symbol != market.quote:
                found.outside[symbol] = amount
            continue
        units = amount * newest_units(symbol, renames)
        if (symbol, amount) != (asset, units):
            found.notes.append(f"{amount:,.10g} {symbol} counts as {units:,.10g} {asset}, by market.renames.")
        place = found.holdings.quantities if asset in closes else found.unpriced
        place[asset] = place.get(asset, 0.0) + units
    return found


def plan_orders(
    holdings: Holdings, decision: Decision, costs: Costs, execution: Execution
) -> tuple[list[Order], dict[str, str]]:
    """Sells, then buys that the cash covers with their fees; and why any other coin off its target gets no order."""
    prices, target = holdings.prices, decision.members_target
    decimals = {asset: max(0, math.ceil(math.log10(price / _VALUE_STEP))) for asset, price in prices.items()}
    # A coin that is sold whole is not rounded, or dust would stay.
    exact = {
        asset: Lot(10.0**-places if target.get(asset) else 0.0, execution.min_order)
        for asset, places in decimals.items()
    }
    lots = with_liquidity(exact, decision.evidence.liquidity, costs)
    plan = plan_rebalance(holdings, target, lots, execution.band)
    proceeds = sum(
        quantity * prices[asset] * (1 - costs.slippage - lots[asset].impact(quantity))
        for asset, quantity in plan.sells.items()
    )
    sides: dict[Side, dict[str, float]] = {
        "sell": plan.sells,
        "buy": plan.buys(holdings.cash + proceeds * (1 - costs.fee), costs),
    }
    orders = []
    for side, quantities in sides.items():
        for asset, quantity in quantities.items():
            typed = round(quantity, decimals[asset]) if lots[asset].step else quantity
            orders.append(Order(asset, side, typed, prices[asset], typed * prices[asset]))
    return sorted(orders, key=lambda each: (each.side == "buy", -each.value)), plan.skipped
