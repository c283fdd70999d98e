"""The data client of `mrc live`'s node. It serves what a session has gathered, and has no connection of its own."""

import time
from collections.abc import Mapping
from typing import Any

from nautilus_trader.live import BarsResponse
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import Currency, CurrencyPair, Price, Quantity, QuoteTick, Venue

from mrc.live.state.managed import exact
from mrc.nautilus.feed import HostData
from mrc.nautilus.instruments import instrument_id
from mrc.portfolio.sizing import Lot
from mrc.settings.market import MarketSettings

CLIENT = "MRC"
_AMPLE = 1e13


class _Client(MarketDataClient):
    """It sends its data whether or not that was subscribed to."""

    instruments: tuple[Any, ...]
    requests: list[Any]

    def publish(self, data: object) -> None:
        self._handle_data(data)

    def answer(self, request: Any, data: HostData) -> None:
        bars = data.bars.get(request.bar_type, [])
        self._handle_response(BarsResponse(self.client_id, request.bar_type, bars, request.request_id, time.time_ns()))

    async def _connect(self) -> None:
        for instrument in self.instruments:
            self._handle_instrument(instrument)

    async def _request_bars(self, request: Any) -> None:
        self.requests.append(request)

    async def _ignore(self, command: Any = None) -> None:
        """There is nothing to open or to close."""

    _disconnect = _subscribe_quotes = _unsubscribe_quotes = _subscribe_bars = _unsubscribe_bars = _ignore


class GatheredData(DataClientFactory):
    def __init__(self, names: MarketSettings, lots: Mapping[str, Lot]) -> None:
        self.requests: list[Any] = []
        self.instruments = {asset: _instrument(names, asset, lot) for asset, lot in lots.items()}
        self._venue = names.exchange

    def create(self, *, name: str, config: Any, cache: Any, clock: Any) -> _Client:  # type: ignore[override]
        self._client = _Client(name=name, config=config, cache=cache, clock=clock, venue=Venue(self._venue))
        self._client.instruments, self._client.requests = tuple(self.instruments.values()), self.requests
        return self._client

    def deliver(self, data: HostData) -> None:
        """Signals first, since the last answer lets the days close."""
        for batch in data.signals:
            self._client.publish(batch)
        while self.requests:
            self._client.answer(self.requests.pop(), data)

    def show(self, asset: str, bid: float, ask: float) -> int:
        """Returns the time that the quote bears."""
        instrument, now = self.instruments[asset], time.time_ns()
        prices, size = (
            (Price(each, instrument.price_precision) for each in (bid, ask)),
            Quantity(_AMPLE, instrument.size_precision),
        )
        self._client.publish(QuoteTick(instrument.id, next(prices), next(prices), size, size, now, now))
        return now


def _instrument(names: MarketSettings, asset: str, lot: Lot) -> CurrencyPair:
    name, currencies = instrument_id(names, asset), (Currency.from_str(asset), Currency.from_str(names.quote))
    tick, step = (
        Price.from_str(f"{exact(lot.tick).normalize():f}"),
        Quantity.from_str(f"{exact(lot.step).normalize():f}"),
    )
    return CurrencyPair(
        name, name.symbol, *currencies, tick.precision, step.precision, tick, step, ts_event=0, ts_init=0
    )
