"""The data clients that `mrc live` adds to its node."""

import time
from collections.abc import Mapping
from typing import Any

from nautilus_trader.live import BarsResponse
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import Price, Quantity, QuoteTick, Venue

from mrc.data.market import MarketData
from mrc.settings import Settings
from mrc.trading.engine.feed import HostData, build_instrument

HISTORY_CLIENT = "MRC"
_AMPLE = 1e13


class _LocalClient(MarketDataClient):
    """It has no connection, and sends its data whether or not that was subscribed to."""

    instruments: tuple[Any, ...] = ()

    def publish(self, data: object) -> None:
        self._handle_data(data)

    def answer(self, request: Any, data: HostData) -> None:
        bars = data.bars.get(request.bar_type, [])
        self._handle_response(BarsResponse(self.client_id, request.bar_type, bars, request.request_id, time.time_ns()))

    async def _connect(self) -> None:
        for instrument in self.instruments:
            self._handle_instrument(instrument)

    async def _ignore(self, command: Any = None) -> None:
        """There is nothing to open or to close."""

    _disconnect = _subscribe_quotes = _unsubscribe_quotes = _subscribe_bars = _unsubscribe_bars = _ignore


class _HistoryClient(_LocalClient):
    requests: list[Any]

    async def _request_bars(self, request: Any) -> None:
        self.requests.append(request)


class GatheredHistory(DataClientFactory):
    """Serves the perceptor the bars and signals that a session has gathered from the catalog and the venue."""

    def __init__(self) -> None:
        self.requests: list[Any] = []

    def create(self, *, name: str, config: Any, cache: Any, clock: Any) -> _HistoryClient:  # type: ignore[override]
        self._client = _HistoryClient(name=name, config=config, cache=cache, clock=clock)
        self._client.requests = self.requests
        return self._client

    def deliver(self, data: HostData) -> None:
        """Signals first, since the last answer lets the days close."""
        for batch in data.signals:
            self._client.publish(batch)
        while self.requests:
            self._client.answer(self.requests.pop(), data)


class CatalogQuotes(DataClientFactory):
    """A replay's market: each close as a quote, with the slippage as its spread."""

    def __init__(self, settings: Settings, market: MarketData) -> None:
        self._names, self._slippage = settings.market, settings.costs.slippage
        self._instruments = {
            asset: build_instrument(self._names, asset, self._names.quote, market.filters.get(asset))
            for asset in settings.universe
        }

    def create(self, *, name: str, config: Any, cache: Any, clock: Any) -> _LocalClient:  # type: ignore[override]
        self._client = _LocalClient(
            name=name, config=config, cache=cache, clock=clock, venue=Venue(self._names.exchange)
        )
        self._client.instruments = tuple(self._instruments.values())
        return self._client

    def show(self, closes: Mapping[str, float]) -> int:
        """Returns the time that the quotes bear."""
        now = time.time_ns()
        for asset, close in closes.items():
            instrument = self._instruments[asset]
            bid, ask = (Price(close * (1 + sign * self._slippage), instrument.price_precision) for sign in (-1, 1))
            size = Quantity(_AMPLE, instrument.size_precision)
            self._client.publish(QuoteTick(instrument.id, bid, ask, size, size, now, now))
        return now
