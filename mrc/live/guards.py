"""Reasons not to trade, and limits on what is traded."""

from collections.abc import Mapping

from mrc.runs.records import Decision
from mrc.settings.live import Guards
from mrc.trading.execution.sizing import Rebalance


def fallback_objection(decision: Decision, guards: Guards) -> str | None:
    fallbacks = sum(bool(view.fallback) for view in decision.views.values())
    if fallbacks > guards.max_fallback_share * len(decision.views):
        return f"{fallbacks} of {len(decision.views)} views are fallbacks"
    return None


def price_objection(price: float | None, close: float, guards: Guards) -> str | None:
    if price is None:
        return "no current price"
    if abs(price / close - 1) > guards.max_price_move:
        return f"its price is {price / close - 1:+.1%} from the close"
    return None


def limit_orders(plan: Rebalance, equity: float, most: Mapping[str, float], guards: Guards, quote: str) -> list[str]:
    """Cut each order to its limit, then all alike to the day's. `most` is the venue's largest quantity."""
    notes = []
    largest = min(guards.max_order_share * equity, guards.max_order_usdt or equity)
    for orders in (plan.sells, plan.wanted):
        for asset, quantity in orders.items():
            limit = min(largest / plan.prices[asset], most.get(asset) or quantity)
            if quantity > limit * (1 + 1e-12):
                orders[asset] = limit
                notes.append(f"The order for {asset} was cut to {limit * plan.prices[asset]:,.2f} {quote}.")
    traded = sum(
        quantity * plan.prices[asset] for orders in (plan.sells, plan.wanted) for asset, quantity in orders.items()
    )
    if traded > guards.max_turnover * equity:
        scale = guards.max_turnover * equity / traded
        plan.sells, plan.wanted = (
            {asset: quantity * scale for asset, quantity in orders.items()} for orders in (plan.sells, plan.wanted)
        )
        notes.append(f"All orders were cut to {scale:.0%}, to keep to live.guards.max_turnover.")
    return notes
