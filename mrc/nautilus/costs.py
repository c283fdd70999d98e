"""Fees and slippage in exact basis points, as the engine's own models."""

from collections.abc import Mapping
from typing import Any

from nautilus_trader.execution import FeeModel, FillModel
from nautilus_trader.model import BookOrder, BookType, Money, OrderBook, OrderSide, Price, Quantity

from mrc.portfolio.sizing import Lot


class BasisPointFee(FeeModel):
    """A fee model for `add_venue`: a share of each fill's value, paid in the pair's quote currency.

    Args:
        fee_bps: The fee in basis points; 10 is 0.1%.
    """

    def __init__(self, fee_bps: float) -> None:
        self._rate = fee_bps / 10_000

    def get_commission(self, _order: Any, _fill_quantity: Quantity, _fill_px: Price, _instrument: Any) -> Money:
        return Money(float(_fill_quantity) * float(_fill_px) * self._rate, _instrument.quote_currency)


class BasisPointSlippage(FillModel):
    """A fill model for `add_venue`: a whole market order fills at the close, moved against it.

    The engine's default fills only a quarter of a bar's volume at that price.

    Args:
        slippage_bps: How far the price is moved, in basis points.
    """

    def __init__(self, slippage_bps: float) -> None:
        self._rate = slippage_bps / 10_000

    def get_orderbook_for_fill_simulation(
        self, _instrument: Any, _order: Any, _best_bid: Price | None = None, _best_ask: Price | None = None
    ) -> OrderBook | None:
        side, price, sign = (OrderSide.SELL, _best_ask, 1) if _order.is_buy else (OrderSide.BUY, _best_bid, -1)
        if price is None:
            return None
        if rate := self._move(_instrument, _order):
            price = Price(float(price) * (1 + sign * rate), price.precision)
        book = OrderBook(_instrument.id, BookType.L2_MBP)
        book.add(BookOrder(side, price, _order.quantity, 1), 0, 0, 0)
        return book

    def _move(self, instrument: Any, order: Any) -> float:
        return self._rate


class MarketImpact(BasisPointSlippage):
    """Adds the square-root law to the slippage. The executor shows it each day's liquidity before the orders."""

    _lots: Mapping[str, Lot]

    def show(self, lots: Mapping[str, Lot]) -> None:
        self._lots = lots

    def _move(self, instrument: Any, order: Any) -> float:
        return self._rate + self._lots[instrument.base_currency.code].impact(float(order.quantity))
