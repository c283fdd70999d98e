"""Fits one order to the book, the wallet and the pair's rules, as they are at the moment of sending."""

from dataclasses import dataclass
from decimal import ROUND_FLOOR

from mrc.live.book import exact
from mrc.live.guards import Quote
from mrc.portfolio.sizing import Lot
from mrc.runs.records import Side
from mrc.settings.tree import Costs

USUAL_MINIMUM = 5.0


@dataclass(frozen=True, slots=True)
class PairRules:
    lot: Lot
    max_quantity: float = 0.0  # of one order; 0 for no limit
    takes_limit: bool = False
    closed: str | None = None  # why it cannot be traded now
    least_value: float = USUAL_MINIMUM  # the exchange's own minimum, which execution.min_order may raise in `lot`


@dataclass(frozen=True, slots=True)
class Fitted:
    """`takes` is the most that can leave the book: coins for a sale, and cash with its fee for a buy."""

    quantity: float
    takes: float
    limit: float | None = None


def fit_order(
    side: Side, wanted: float, available: float, quote: Quote, rules: PairRules, costs: Costs
) -> Fitted | None:
    """None if too little is wanted or `available`. A buy may pay `costs.slippage` over the middle, and no more."""
    unit, limit = 1.0, None
    if side == "buy":
        price = quote.middle * (1 + costs.slippage)
        if rules.takes_limit:
            tick = exact(rules.lot.tick)
            price = limit = max(quote.ask, float((exact(price) / tick).to_integral_value(ROUND_FLOOR) * tick))
        unit = max(price, quote.ask) * (1 + costs.fee)
    quantity = rules.lot.floor(min(wanted, available / unit, rules.max_quantity or wanted))
    return Fitted(quantity, quantity * unit, limit) if rules.lot.accepts(quantity, quote.bid) else None
