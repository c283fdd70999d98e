"""Assets as NautilusTrader names them."""

from typing import SupportsFloat

from nautilus_trader.model import Bar, BarType, Currency, InstrumentId, Venue

from mrc.data.market import QUOTE
from mrc.data.storage import parquet

VENUE = Venue(parquet.VENUE)
QUOTE_CURRENCY = Currency.from_str(QUOTE)


def instrument_id(asset: str) -> InstrumentId:
    return InstrumentId.from_str(parquet.instrument_id(asset))


def bar_type(asset: str) -> BarType:
    return BarType.from_str(parquet.bar_type(asset))


def as_float(number: SupportsFloat) -> float:
    """The decimal that a fixed-point number stands for, without the last-digit noise of its conversion."""
    return float(f"{float(number):.15g}")


def bar_values(bar: Bar) -> list[float]:
    return [as_float(bar.open), as_float(bar.high), as_float(bar.low), as_float(bar.close), as_float(bar.volume)]
