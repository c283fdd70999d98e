"""Sizes one order to the funds and the pair's rules, as they are at the moment of sending."""

from dataclasses import dataclass
from decimal import ROUND_FLOOR

from mrc.live.exchange.interface import PairRules, Quote
from mrc.live.state.managed import exact
from mrc.runs.records import Side
from mrc.settings.tree import Costs


@dataclass(frozen=True, slots=True)
class SizedOrder:
    """`takes` is the most that it can spend: coins for a sale, and cash with its fee for a buy."""

    quantity: float
    takes: float
    limit: float | None = None


def size_order(
    side: Side, wanted: float, available: float, quote: Quote, rules: PairRules, costs: Costs
) -> SizedOrder | None:
    """None if too little is wanted or `available`. A buy may pay `costs.slippage` over the middle, and no more."""
    unit, limit = 1.0, None
    if side == "buy":
        price = quote.middle * (1 + costs.slippage)
        if rules.takes_limit:
            tick = exact(rules.lot.tick)
            price = limit = max(quote.ask, float((exact(price) / tick).to_integral_value(ROUND_FLOOR) * tick))
        unit = max(price, quote.ask) * (1 + costs.fee)
    quantity = rules.lot.floor(min(wanted, available / unit, rules.max_quantity or wanted))
    return SizedOrder(quantity, quantity * unit, limit) if rules.lot.accepts(quantity, quote.bid) else None
