"""Builds the NautilusTrader live node of a venue."""

import time
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from nautilus_trader.adapters import binance
from nautilus_trader.adapters.sandbox import SandboxExecutionClientConfig, SandboxExecutionClientFactory
from nautilus_trader.common import Environment, LoggerConfig, LogLevel
from nautilus_trader.config import DataClientConfig
from nautilus_trader.live import (
    LiveExecutionEngineConfig,
    LiveNode,
    LiveNodeBuilder,
    LiveNodeConfig,
    LiveRiskEngineConfig,
)
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import AccountId, AccountType, Currency, Money, OmsType, Price, Quantity, QuoteTick, TraderId

from mrc.data.market import QUOTE, MarketData
from mrc.data.perception.market_day import watched_assets
from mrc.live.venues import Connection
from mrc.settings import Settings
from mrc.trading.engine.costs import BasisPointFee
from mrc.trading.engine.feed import build_instrument
from mrc.trading.engine.instruments import VENUE, instrument_id

_ENVIRONMENTS = {"testnet": binance.BinanceEnvironment.TESTNET, "demo": binance.BinanceEnvironment.DEMO}
_AMPLE = 1e13


class CatalogQuotes(DataClientFactory):
    """A replay's market: each close as a quote, with the slippage as its spread."""

    def __init__(self, settings: Settings, market: MarketData) -> None:
        self.instruments = {asset: build_instrument(asset, market.filters.get(asset)) for asset in settings.universe}
        self._slippage = settings.costs.slippage

    def create(self, *, name: str, config: Any, cache: Any, clock: Any) -> "_QuoteClient":  # type: ignore[override]
        self._client = _QuoteClient(name=name, config=config, cache=cache, clock=clock, venue=VENUE)
        self._client.instruments = list(self.instruments.values())
        return self._client

    def show(self, closes: Mapping[str, float]) -> int:
        """Returns the time that the quotes bear."""
        now = time.time_ns()
        for asset, close in closes.items():
            instrument = self.instruments[asset]
            bid, ask = (Price(close * (1 + sign * self._slippage), instrument.price_precision) for sign in (-1, 1))
            size = Quantity(_AMPLE, instrument.size_precision)
            self._client.publish(QuoteTick(instrument.id, bid, ask, size, size, now, now))
        return now


class _QuoteClient(MarketDataClient):
    instruments: list[Any]

    def publish(self, quote: QuoteTick) -> None:
        self._handle_data(quote)

    async def _connect(self) -> None:
        for instrument in self.instruments:
            self._handle_instrument(instrument)

    async def _disconnect(self) -> None:
        """There is nothing to close."""

    async def _subscribe_quotes(self, command: Any) -> None:
        """Quotes come whether or not they were asked for."""

    _unsubscribe_quotes = _subscribe_quotes


def build_node(
    settings: Settings, connection: Connection, quotes: CatalogQuotes | None, sandbox: Mapping[str, Decimal] | None
) -> LiveNode:
    """With `sandbox` balances, orders fill in this process and no execution client connects to anything."""
    builder = LiveNodeBuilder.from_config(
        "MRC",
        LiveNodeConfig(
            environment=Environment.LIVE if sandbox is None else Environment.SANDBOX,
            trader_id=TraderId("MRC-001"),
            logging=LoggerConfig(stdout_level=LogLevel.ERROR, is_colored=False),
            timeout_connection_secs=max(10.0, settings.live.timeout_seconds),
            delay_post_stop_secs=0,
            # The journal follows up its own orders; the engine would invent fills and rejections for them.
            exec_engine=LiveExecutionEngineConfig(
                reconciliation=False, inflight_check_interval_ms=0, filter_unclaimed_external_orders=True
            ),
            risk_engine=LiveRiskEngineConfig(max_order_submit_rate="100000/00:00:01"),
        ),
    )
    shared: dict[str, Any] = {
        "product_type": binance.BinanceProductType.SPOT,
        "environment": _ENVIRONMENTS.get(connection.venue, binance.BinanceEnvironment.LIVE),
        "base_url_http": connection.http,
        "base_url_ws": connection.ws,
        "instrument_provider": binance.BinanceInstrumentProviderConfig(
            load_all=False,
            load_ids=[str(instrument_id(asset)) for asset in watched_assets(settings.universe, settings)],
        ),
    }
    if quotes is not None:
        builder.add_data_client(str(VENUE), quotes, DataClientConfig())
    else:
        keyless = binance.BinanceDataClientConfig(
            **shared, spot_market_data_mode=binance.BinanceSpotMarketDataMode.Json
        )
        builder.add_data_client(str(VENUE), binance.BinanceDataClientFactory(), keyless)
    if sandbox is None:
        account = binance.BinanceExecutionClientConfig(
            AccountId(f"{VENUE}-001"),
            **shared,
            base_url_ws_trading=connection.ws_trading,
            api_key=connection.api_key,
            api_secret=connection.api_secret,
            max_retries=0,
        )
        builder.add_exec_client(str(VENUE), binance.BinanceExecutionClientFactory(), account)
    else:
        balances = [
            Money(max(0.0, float(amount)), Currency.from_str(asset))
            for asset, amount in {QUOTE: Decimal(), **sandbox}.items()
        ]
        paper = SandboxExecutionClientConfig(
            VENUE,
            balances,
            account_type=AccountType.CASH,
            oms_type=OmsType.NETTING,
            fee_model=BasisPointFee(settings.costs.fee_bps),
        )
        builder.add_simulated_exec_client(str(VENUE), SandboxExecutionClientFactory(), paper)
    return builder.build()
