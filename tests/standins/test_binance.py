"""The stand-in exchange, as NautilusTrader's Binance adapter and a plain HTTP client see it."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import urlsplit

import numpy as np
import pytest
from nautilus_trader.adapters import binance as adapter
from nautilus_trader.common import Environment, LoggerConfig, LogLevel
from nautilus_trader.live import LiveExecutionEngineConfig, LiveNodeBuilder, LiveNodeConfig
from nautilus_trader.model import (
    AccountId,
    BarType,
    ClientOrderId,
    InstrumentId,
    OrderSide,
    Quantity,
    TraderId,
    Venue,
)
from nautilus_trader.trading import Strategy

from mrc.data.market import Bars
from mrc.days import day_closed_at
from tests.standins.binance import Binance

FIRST, TODAY = 19_000, 19_010
CLOSES = {"BTC": 20_000.25, "BNB": 300.0, "TRX": 0.06123}
WALLET = {"USDT": 10_000, "BTC": 1, "BNB": 2}


def rising(close):
    """Twenty days; the one before today closes at `close`."""
    closes = np.round(close * (1 + (np.arange(20) - 9) / 100), 5 if close < 1 else 2)
    return Bars(FIRST + np.arange(20), closes, closes * 2, closes, closes, np.full(20, 1000.0))


def instrument(asset):
    return InstrumentId.from_str(f"{asset}USDT.BINANCE")


@pytest.fixture
def exchange():
    with Binance({asset: rising(close) for asset, close in CLOSES.items()}, TODAY, WALLET, {"TRX": 0.1}) as running:
        yield running


class Recorder(Strategy):
    def on_start(self):
        self.events, self.batches, self.quotes = [], [], {}
        for asset in CLOSES:
            self.subscribe_quotes(instrument(asset))

    def on_quote(self, quote):
        self.quotes[str(quote.instrument_id.symbol)] = quote.bid_price.as_decimal(), quote.ask_price.as_decimal()

    def on_historical_bars(self, bars):
        self.batches.append(bars)

    def on_order_event(self, event):
        self.events.append(event)

    def send(self, name, side, quantity, asset="BTC"):
        order = self.order_factory.market(
            instrument(asset), side, Quantity.from_str(quantity), client_order_id=ClientOrderId(name)
        )
        self.submit_order(order)

    def of(self, name, kind=""):
        return [each for each in self.events if str(each.client_order_id) == name and kind in type(each).__name__]

    def story(self, name):
        kinds = [type(event).__name__.removeprefix("Order") for event in self.of(name)]
        return [kind for kind in kinds if kind not in ("Initialized", "Submitted")]

    def wallet(self):
        totals = self.cache.account_for_venue(Venue("BINANCE")).balances_total()
        return {currency.code: money.as_decimal() for currency, money in totals.items()}


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def connected(exchange, level=LogLevel.ERROR, engine=None, **execution):
    urls = exchange.urls
    assert [urlsplit(urls[name]).hostname for name in ("http", "ws", "ws_trading")] == ["127.0.0.1"] * 3
    ids = [str(instrument(asset)) for asset in CLOSES]
    shared = {
        "product_type": adapter.BinanceProductType.SPOT,
        "base_url_http": urls["http"],
        "base_url_ws": urls["ws"],
        "instrument_provider": adapter.BinanceInstrumentProviderConfig(load_all=False, load_ids=ids),
    }
    data = adapter.BinanceDataClientConfig(**shared, spot_market_data_mode=adapter.BinanceSpotMarketDataMode.Json)
    account = adapter.BinanceExecutionClientConfig(
        AccountId("BINANCE-001"),
        **shared | {"api_key": exchange.api_key, "api_secret": exchange.api_secret} | execution,
        base_url_ws_trading=urls["ws_trading"],
    )
    config = LiveNodeConfig(
        environment=Environment.LIVE,
        trader_id=TraderId("TEST-001"),
        logging=LoggerConfig(stdout_level=level, is_colored=False),
        delay_post_stop_secs=0,
        exec_engine=LiveExecutionEngineConfig(
            **{"reconciliation": False, "inflight_check_interval_ms": 0} | (engine or {})
        ),
    )
    builder = LiveNodeBuilder.from_config("TEST", config)
    builder.add_data_client("BINANCE", adapter.BinanceDataClientFactory(), data)
    builder.add_exec_client("BINANCE", adapter.BinanceExecutionClientFactory(), account)
    node, strategy = builder.build(), Recorder()
    node.add_strategy(strategy)
    handle, running = node.handle(), asyncio.ensure_future(node.run_async())
    try:
        await until(lambda: running.done() or len(getattr(strategy, "quotes", ())) == len(CLOSES))
        if running.done():
            running.result()
        yield strategy
    finally:
        handle.stop()
        await running
        node.dispose()


def drive(exchange, scenario, **options):
    async def main():
        async with connected(exchange, **options) as strategy:
            await scenario(strategy)

    asyncio.run(main())


async def request_bars(strategy, first_day, **options):
    count = len(strategy.batches)
    start = datetime.fromtimestamp(first_day * 86_400, UTC)
    strategy.request_bars(BarType.from_str("BTCUSDT.BINANCE-1-DAY-LAST-EXTERNAL"), start, **options)
    await until(lambda: len(strategy.batches) > count)
    return strategy.batches[-1]


def calls(exchange, name):
    return sum(path == name for _, path, _ in exchange.requests)


def test_instruments_bars_and_quotes(exchange):
    async def scenario(strategy):
        trx = strategy.cache.instrument(instrument("TRX"))
        assert (trx.price_increment.as_decimal(), trx.size_increment.as_decimal()) == (Decimal("1e-5"), Decimal("0.1"))
        assert strategy.quotes["BTCUSDT"] == (Decimal("20000.25"), Decimal("20000.26"))

        exchange.withheld.add(("BTC", TODAY - 2))
        bars = await request_bars(strategy, TODAY - 3)
        # The adapter judges by the real clock, so it takes the unfinished bar of a past `today` for a closed one.
        assert [day_closed_at(bar.ts_event) - TODAY for bar in bars] == [-3, -1, 0]
        assert (float(bars[1].close), float(bars[1].high), float(bars[1].volume)) == (20_000.25, 40_000.5, 1000)
        assert len(await request_bars(strategy, FIRST, limit=4)) == 4

        exchange.today += 1
        exchange.prices["TRX"] = 0.07
        await until(lambda: strategy.quotes["BNBUSDT"][0] == 303 and strategy.quotes["TRXUSDT"][0] == Decimal("0.07"))
        exchange.drop_sockets()
        await until(lambda: calls(exchange, "/stream") == 2)
        exchange.prices["BNB"] = 1
        await until(lambda: strategy.quotes["BNBUSDT"][0] == 1)

    drive(exchange, scenario)


def test_market_orders_fill_and_pay_their_fee(exchange):
    async def scenario(strategy):
        for name, side, in_bnb, fee, asset in [
            ("MRCa1b2c3-19000-12-s", OrderSide.SELL, False, "2.000025", "USDT"),
            ("buy", OrderSide.BUY, False, "0.0001", "BTC"),
            ("discounted", OrderSide.SELL, True, "0.00500006", "BNB"),
        ]:
            exchange.fee_in_bnb = in_bnb
            strategy.send(name, side, "0.100")
            await until(lambda name=name: strategy.of(name, "Filled") and strategy.wallet() == exchange.balances)
            (fill,) = strategy.of(name, "Filled")
            assert (fill.commission.as_decimal(), fill.commission.currency.code) == (Decimal(fee), asset)
            assert float(fill.last_px) == (20_000.26 if side == OrderSide.BUY else 20_000.25)
            assert adapter.decode_binance_spot_client_order_id(exchange.orders[-1].client_order_id) == name

    drive(exchange, scenario)
    assert exchange.balances == {
        "USDT": Decimal("11998.023975"),
        "BTC": Decimal("0.8999"),
        "BNB": Decimal("1.99499994"),
    }
