"""Reasons not to trade, and limits on what is traded."""

from mrc.live.exchange.interface import Quote
from mrc.portfolio.sizing import Rebalance
from mrc.runs.records import Decision, Side
from mrc.settings.live import Guards

# How far apart a bid and an ask may be, or a bid and the last trade.
_MAX_GAP = 0.02


def is_narrow(quote: Quote) -> bool:
    return 0 < quote.bid <= quote.ask <= quote.bid * (1 + _MAX_GAP)


def is_confirmed(quote: Quote) -> bool:
    """Others really trade at this bid, so it is no glitch and no hole in the order book."""
    return quote.last > 0 and abs(quote.bid / quote.last - 1) <= _MAX_GAP


def fallback_objection(decision: Decision, guards: Guards) -> str | None:
    fallbacks = sum(bool(view.fallback) for view in decision.views.values())
    if fallbacks > guards.max_fallback_share * len(decision.views):
        return f"{fallbacks} of {len(decision.views)} views are fallbacks"
    return None


def price_objection(quote: Quote, side: Side, close: float | None, guards: Guards) -> str | None:
    """A sale at a confirmed price is never held back: in a crash, that is what the target is for."""
    if side == "sell" and is_confirmed(quote):
        return None
    if not is_narrow(quote):
        return "its order book is too thin to give a price"
    if close and abs(quote.middle / close - 1) > guards.max_price_move:
        return f"its price is {quote.middle / close - 1:+.1%} from the close"
    return None


def exit_objection(quote: Quote, guards: Guards) -> str | None:
    """A flatten accepts a wide spread, but no hole in the order book."""
    if quote.bid > 0 and quote.bid >= quote.last * (1 - guards.max_price_move):
        return None
    return price_objection(quote, "sell", None, guards)


def trusted_price(quote: Quote | None, close: float | None, guards: Guards) -> float | None:
    """What a holding is worth now. A doubted price must not size orders."""
    if quote is None or price_objection(quote, "sell", close, guards):
        return None
    return quote.middle if is_narrow(quote) else quote.bid


def mark_price(quote: Quote, close: float | None, guards: Guards) -> float:
    """What a holding counts for. Of a doubted price, only the move on which order book and the last trade agree."""
    if price := trusted_price(quote, close, guards):
        return price
    seen = [each for each in (quote.bid, quote.ask, quote.last) if each > 0] or [close or 0.0]
    return min(max(close or quote.last, min(seen)), max(seen))


def limit_orders(plan: Rebalance, equity: float, traded: float, guards: Guards, quote: str) -> list[str]:
    """Cut each order to its limit, then all alike to what is left of the day's, of which `traded` is used."""
    notes = []
    largest = min(guards.max_order_share * equity, guards.max_order_usdt or equity)
    for orders in (plan.sells, plan.wanted):
        for asset, quantity in orders.items():
            limit = largest / plan.prices[asset]
            if quantity > limit * (1 + 1e-12):
                orders[asset] = limit
                notes.append(f"The order for {asset} was cut to {largest:,.2f} {quote}.")
    planned = sum(
        quantity * plan.prices[asset] for orders in (plan.sells, plan.wanted) for asset, quantity in orders.items()
    )
    allowed = max(0.0, guards.max_turnover * equity - traded)
    if planned > allowed:
        scale = allowed / planned
        plan.sells, plan.wanted = (
            {asset: quantity * scale for asset, quantity in orders.items()} for orders in (plan.sells, plan.wanted)
        )
        notes.append(f"All orders were cut to {scale:.0%}, to keep to live.guards.max_turnover.")
    return notes
