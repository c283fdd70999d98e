"""Builds the NautilusTrader live node of a venue."""

from collections.abc import Mapping
from decimal import Decimal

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
from nautilus_trader.model import (
    AccountId,
    AccountType,
    Currency,
    Money,
    OmsType,
    TraderId,
    Venue,
)

from mrc.live.binance.rest import receive_window_ms
from mrc.live.clients import CLIENT, GatheredData
from mrc.live.venues import Connection
from mrc.nautilus.costs import BasisPointFee
from mrc.settings import Settings

_ENVIRONMENTS = {"testnet": binance.BinanceEnvironment.TESTNET, "demo": binance.BinanceEnvironment.DEMO}


def build_node(
    settings: Settings, connection: Connection, data: GatheredData, sandbox: Mapping[str, Decimal] | None
) -> LiveNode:
    """With `sandbox` balances, orders fill in this process and no execution client connects to anything."""
    venue = Venue(settings.market.exchange)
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
    builder.add_data_client(CLIENT, data, DataClientConfig())
    if sandbox is None:
        pairs = [str(instrument.id) for instrument in data.instruments.values()]
        account = binance.BinanceExecutionClientConfig(
            AccountId(f"{venue}-001"),
            product_type=binance.BinanceProductType.SPOT,
            environment=_ENVIRONMENTS.get(connection.venue, binance.BinanceEnvironment.LIVE),
            instrument_provider=binance.BinanceInstrumentProviderConfig(load_all=False, load_ids=pairs),
            recv_window_ms=receive_window_ms(settings.live),
            base_url_http=connection.http,
            base_url_ws=connection.ws,
            base_url_ws_trading=connection.ws_trading,
            api_key=connection.api_key,
            api_secret=connection.api_secret,
            max_retries=0,
        )
        builder.add_exec_client(str(venue), binance.BinanceExecutionClientFactory(), account)
    else:
        balances = [
            Money(max(0.0, float(amount)), Currency.from_str(asset))
            for asset, amount in {settings.market.quote: Decimal(), **sandbox}.items()
        ]
        paper = SandboxExecutionClientConfig(
            venue,
            balances,
            account_type=AccountType.CASH,
            oms_type=OmsType.NETTING,
            fee_model=BasisPointFee(settings.costs.fee_bps),
        )
        builder.add_simulated_exec_client(str(venue), SandboxExecutionClientFactory(), paper)
    return builder.build()
