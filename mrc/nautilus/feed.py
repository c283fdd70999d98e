"""Market data as our own hosts deliver it."""

from dataclasses import dataclass

from nautilus_trader.model import Bar, BarType, Currency, CurrencyPair, CustomData, Money, Price, Quantity

from mrc.data.market import Bars, Filters, MarketData
from mrc.data.perception.replay import bar_rows, releases
from mrc.days import close_ns
from mrc.errors import DataError
from mrc.nautilus.instruments import daily_bar_type, instrument_id
from mrc.nautilus.messages import DEFAULT_NAME, CouncilNames, SignalBatch
from mrc.settings.market import MarketSettings

# Far finer than any tick: today's ticks do not fit old prices, and slippage must be exact on the cheapest coin.
_PRICE_PRECISION = 12
_PRICE_RANGE = (1e-10, 1e12)
# Below this the engine keeps yesterday's price or rejects orders; above it, a quantity overflows.
_VOLUME_RANGE = (4.0, 1e13)


@dataclass(frozen=True, slots=True)
class HostData:
    bars: dict[BarType, list[Bar]]
    signals: list[CustomData]


def build_host_data(market: MarketData, names: MarketSettings, council: str = DEFAULT_NAME) -> HostData:
    bars: dict[BarType, list[Bar]] = {}
    true_volumes: dict[int, dict[str, float]] = {}
    for quote, tables in ((names.observed.quote, market.bars), (names.quote, market.traded)):
        for asset, table in (tables or {}).items():
            bar_type = daily_bar_type(names, asset, quote)
            bars[bar_type] = _build_bars(asset, quote, bar_type, table, true_volumes)
    observations = releases(market)
    daily = []
    for day in sorted(observations.keys() | true_volumes.keys()):
        stamp = close_ns(day) if day in true_volumes else max(each.published for each in observations[day])
        daily.append(SignalBatch(stamp, stamp, observations.get(day, []), true_volumes.get(day, {})))
    return HostData(bars, [_addressed(batch, council) for batch in daily])


def end_mark(last_day: int, council: str) -> CustomData:
    """An engine stops with its data, and a schedule trades a moment after the last bar."""
    return _addressed(SignalBatch(close_ns(last_day) + 2, close_ns(last_day) + 2, []), council)


def build_instrument(names: MarketSettings, asset: str, quote: str, filters: Filters | None = None) -> CurrencyPair:
    filters, cash, size_precision = filters or Filters(), Currency.from_str(quote), _size_precision(asset)
    name = instrument_id(names, asset, quote)
    return CurrencyPair(
        name,
        name.symbol,
        Currency.from_str(asset),
        cash,
        _PRICE_PRECISION,
        size_precision,
        Price(10**-_PRICE_PRECISION, _PRICE_PRECISION),
        Quantity(max(filters.step, 10**-size_precision), size_precision),
        min_quantity=Quantity(filters.min_quantity, size_precision)
        if filters.min_quantity >= 10**-size_precision
        else None,
        min_notional=Money(filters.min_value, cash) if filters.min_value else None,
        ts_event=0,
        ts_init=0,
    )


def _addressed(batch: SignalBatch, council: str) -> CustomData:
    return CustomData(CouncilNames(council).data_type("SignalBatch"), batch)


def _build_bars(
    asset: str, quote: str, bar_type: BarType, table: Bars, true_volumes: dict[int, dict[str, float]]
) -> list[Bar]:
    _check_prices(asset, table)
    least, most = _VOLUME_RANGE
    size_precision = _size_precision(asset)
    bars = []
    for day, (*prices, volume) in bar_rows(table):
        if not least <= volume <= most:
            true_volumes.setdefault(day, {})[asset + quote] = volume
            volume = most if volume > most else least
        open_, high, low, close = (Price(price, _PRICE_PRECISION) for price in prices)
        stamp = close_ns(day)
        bars.append(Bar(bar_type, open_, high, low, close, Quantity(volume, size_precision), stamp, stamp))
    return bars


def _size_precision(asset: str) -> int:
    return min(Currency.from_str(asset).precision, 8)


def _check_prices(asset: str, bars: Bars) -> None:
    least, most = _PRICE_RANGE
    if len(bars) and not least <= bars.low.min() <= bars.high.max() <= most:
        raise DataError(
            f"{asset} has prices outside {least:g}..{most:g}, which the engine cannot hold. "
            "Import it in another unit, or leave it out of universe."
        )
