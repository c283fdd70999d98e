"""Market data as a backtest engine takes it."""

from dataclasses import dataclass

from nautilus_trader.model import Bar, Currency, CurrencyPair, CustomData, Money, Price, Quantity, Symbol

from mrc.data.market import QUOTE, Bars, Filters, MarketData
from mrc.data.perception.replay import bar_rows, releases
from mrc.days import close_ns
from mrc.errors import DataError
from mrc.trading.engine.instruments import QUOTE_CURRENCY, bar_type, instrument_id
from mrc.trading.engine.messages import SIGNAL_BATCH_TYPE, SignalBatch

# Far finer than any tick: today's ticks do not fit old prices, and slippage must be exact on the cheapest coin.
_PRICE_PRECISION = 12
_PRICE_RANGE = (1e-10, 1e12)
# Below this the engine keeps yesterday's price or rejects orders; above it, a quantity overflows.
_VOLUME_RANGE = (4.0, 1e13)


@dataclass(frozen=True, slots=True)
class Feed:
    bars: list[Bar]
    signals: list[CustomData]


def build_feed(market: MarketData, last_day: int) -> Feed:
    bars = []
    true_volumes: dict[int, dict[str, float]] = {}
    least, most = _VOLUME_RANGE
    for asset, table in market.bars.items():
        _check_prices(asset, table)
        kind, size_precision = bar_type(asset), build_instrument(asset).size_precision
        for day, (open_, high, low, close, volume) in bar_rows(table):
            if not least <= volume <= most:
                true_volumes.setdefault(day, {})[asset] = volume
                volume = most if volume > most else least
            prices = [Price(price, _PRICE_PRECISION) for price in (open_, high, low, close)]
            stamp = close_ns(day)
            bars.append(
                Bar(kind, prices[0], prices[1], prices[2], prices[3], Quantity(volume, size_precision), stamp, stamp)
            )

    observations = releases(market)
    daily = []
    for day in sorted(observations.keys() | true_volumes.keys()):
        stamp = close_ns(day) if day in true_volumes else max(each.published for each in observations[day])
        daily.append(SignalBatch(stamp, stamp, observations.get(day, []), true_volumes.get(day, {})))
    # An engine stops with its data, and the last decision comes a moment after the last bar.
    after_last_decision = close_ns(last_day) + 2
    daily.append(SignalBatch(after_last_decision, after_last_decision, []))
    return Feed(bars, [CustomData(SIGNAL_BATCH_TYPE, release) for release in daily])


def build_instrument(asset: str, filters: Filters | None = None) -> CurrencyPair:
    filters = filters or Filters()
    currency = Currency.from_str(asset)
    size_precision = min(currency.precision, 8)
    return CurrencyPair(
        instrument_id(asset),
        Symbol(asset + QUOTE),
        currency,
        QUOTE_CURRENCY,
        _PRICE_PRECISION,
        size_precision,
        Price(10**-_PRICE_PRECISION, _PRICE_PRECISION),
        Quantity(max(filters.step, 10**-size_precision), size_precision),
        min_quantity=Quantity(filters.min_quantity, size_precision)
        if filters.min_quantity >= 10**-size_precision
        else None,
        min_notional=Money(filters.min_value, QUOTE_CURRENCY) if filters.min_value else None,
        ts_event=0,
        ts_init=0,
    )


def _check_prices(asset: str, bars: Bars) -> None:
    least, most = _PRICE_RANGE
    if len(bars) and not least <= bars.low.min() <= bars.high.max() <= most:
        raise DataError(
            f"{asset} has prices outside {least:g}..{most:g}, which the engine cannot hold. "
            "Import it in another unit, or leave it out of universe."
        )
