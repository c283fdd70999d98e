"""Pairs and numbers as NautilusTrader has them."""

from typing import Any, SupportsFloat

from nautilus_trader.model import Bar, BarType, InstrumentId

from mrc.portfolio.sizing import Lot
from mrc.settings.market import DAILY_BARS, MarketSettings


def instrument_id(market: MarketSettings, asset: str, quote: str | None = None) -> InstrumentId:
    """The name that our own hosts give a pair."""
    return InstrumentId.from_str(market.instrument_ids(asset, quote or market.quote)[0])


def daily_bar_type(market: MarketSettings, asset: str, quote: str) -> BarType:
    return BarType.from_str(f"{instrument_id(market, asset, quote)}-{DAILY_BARS}")


def find_instrument(cache: Any, market: MarketSettings, asset: str, quote: str) -> Any:
    """A host's instrument under any name that the pair may have, or None."""
    found = (cache.instrument(InstrumentId.from_str(name)) for name in market.instrument_ids(asset, quote))
    return next(filter(None, found), None)


def describe_missing(cache: Any, market: MarketSettings, asset: str, quote: str) -> str:
    similar = sorted(name for name in map(str, cache.instrument_ids()) if name.startswith(asset))
    return (
        f"The host has no instrument {instrument_id(market, asset, quote)}"
        + (f", but it has {', '.join(similar[:4])}. " if similar else ". ")
        + f"Add it, correct market.exchange, market.{'quote' if quote == market.quote else 'data_quote'} or "
        f"market.instrument, or take {asset} out of universe."
    )


def as_float(number: SupportsFloat) -> float:
    """The decimal that a fixed-point number stands for, without the last-digit noise of its conversion."""
    return float(f"{float(number):.15g}")


def bar_values(bar: Bar) -> list[float]:
    return [as_float(bar.open), as_float(bar.high), as_float(bar.low), as_float(bar.close), as_float(bar.volume)]


def lot_of(instrument: Any, min_order: float) -> Lot:
    return Lot(
        step=as_float(instrument.size_increment),
        min_value=max(min_order, as_float(instrument.min_notional or 0)),
        min_quantity=as_float(instrument.min_quantity or 0),
        tick=as_float(instrument.price_increment),
        cash_step=max(10.0**-instrument.quote_currency.precision, Lot().cash_step),
    )
