"""The stand-in exchange, as NautilusTrader's Binance adapter and a plain HTTP client see it."""

import asyncio
import base64
import gc
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import urlencode, urlsplit

import aiohttp
import httpx
import numpy as np
import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key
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
    gc.collect()  # NautilusTrader's components must be freed on this thread, not on the server's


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


def test_each_fault_of_an_order(exchange):
    expected = {  # what the strategy hears; the status at the exchange; the quantity executed
        "partial": (["Accepted", "Filled", "Filled", "Expired"], "EXPIRED", "0.004"),
        "reject": (["Rejected"], "REJECTED", "0"),
        "timeout_filled": ([], "FILLED", "0.008"),
        "silent_filled": ([], "FILLED", "0.008"),
        "timeout_lost": ([], "LOST", "0"),
        "429": ([], "REJECTED", "0"),
        "": (["Accepted", "Filled"], "FILLED", "0.008"),
        "drop_filled": ([], "FILLED", "0.008"),
    }
    executed = []
    exchange.on_order = executed.append
    exchange.order_faults.extend(expected)

    async def scenario(strategy):
        for count, (fault, (story, _, _)) in enumerate(expected.items(), 1):
            strategy.send(f"o{fault}", OrderSide.BUY, "0.008")
            await until(lambda f=fault, s=story, n=count: len(exchange.orders) == n and strategy.story(f"o{f}") == s)
        await until(lambda: calls(exchange, "userDataStream.subscribe") == 2)
        for name in (f"after{attempt}" for attempt in range(100)):  # denied until the adapter knows it is subscribed
            strategy.send(name, OrderSide.SELL, "0.008")
            await until(lambda name=name: strategy.of(name, "Filled") or strategy.of(name, "Denied"))
            if strategy.of(name, "Filled"):
                break
        assert [strategy.story(f"o{fault}") for fault in expected] == [story for story, _, _ in expected.values()]
        assert "-2010" in strategy.of("oreject", "Rejected")[0].reason

    drive(exchange, scenario)
    fates = [(status, Decimal(quantity)) for _, status, quantity in expected.values()]
    assert [(order.status, order.executed) for order in exchange.orders[:-1]] == fates
    assert executed == [order for order in exchange.orders if order.executed]
    assert exchange.balances["BTC"] == 1 + Decimal("0.036") * Decimal("0.999") - Decimal("0.008")


def test_the_adapter_can_ask_for_an_order_and_the_wallet(exchange):
    exchange.order_faults.append("silent_filled")

    async def scenario(strategy):
        strategy.send("unheard", OrderSide.BUY, "0.008")
        await until(lambda: exchange.placed("BTC"))
        strategy.query_order(strategy.cache.order(ClientOrderId("unheard")))
        await until(lambda: strategy.of("unheard", "Filled"))
        assert strategy.of("unheard", "Filled")[0].last_qty.as_decimal() == Decimal("0.008")
        exchange.balances["TRX"] = Decimal(1000)
        strategy.query_account(AccountId("BINANCE-001"))
        await until(lambda: strategy.wallet() == exchange.balances)

    drive(exchange, scenario, engine={"reconciliation": True})


def ask(exchange, path, method="GET", api_key=None, secret=None, **query):
    """The public endpoints ignore the signature."""
    text = urlencode({"timestamp": time.time_ns() // 10**6} | query)
    signature = load_pem_private_key((secret or exchange.api_secret).encode(), None).sign(text.encode())
    url = f"{exchange.urls['http']}/api/v3/{path}?{text}&{urlencode({'signature': base64.b64encode(signature)})}"
    return httpx.request(method, url, headers={"X-MBX-APIKEY": api_key or exchange.api_key}, trust_env=False)


def buy(exchange, **changes):
    order = {"symbol": "BTCUSDT", "side": "BUY", "type": "MARKET", "quantity": "0.008"}
    return ask(exchange, "order", "POST", **order | changes)


def test_json_tells_what_became_of_an_order(exchange):
    exchange.order_faults.extend(["partial", "timeout_lost", "429"])
    buy(exchange, newClientOrderId="half")
    assert buy(exchange, newClientOrderId="lost").json()["code"] == -1007
    refused = buy(exchange).json()
    assert (refused["code"], refused["data"]["retryAfter"] > refused["data"]["serverTime"]) == (-1003, True)
    assert ask(exchange, "order", symbol="BTCUSDT", origClientOrderId="lost").json()["code"] == -2013
    order = ask(exchange, "order", symbol="BTCUSDT", origClientOrderId="half").json()
    assert (order["status"], order["executedQty"]) == ("EXPIRED", "0.00400000")
    assert ask(exchange, "allOrders", symbol="BTCUSDT", startTime=order["time"]).json() == [order]
    assert ask(exchange, "allOrders", symbol="BTCUSDT", startTime=order["time"] + 1).json() == []
    assert ask(exchange, "account").json()["balances"][1]["free"] == "1.00399600"

    assert buy(exchange, newClientOrderId="half").json()["status"] == "FILLED"  # a closed order's id is free again
    trades = ask(exchange, "myTrades", symbol="BTCUSDT", orderId=order["orderId"]).json()
    assert [(each["qty"], each["commission"], each["commissionAsset"]) for each in trades] == [
        ("0.00200000", "0.00000200", "BTC")
    ] * 2

    exchange.fee_in_bnb, exchange.balances["BNB"] = True, Decimal("0.0001")
    assert buy(exchange).json()["fills"][0]["commissionAsset"] == "BTC"


def test_bad_requests_get_binances_codes(exchange):
    now = time.time_ns() // 10**6
    for code, changes in [
        (-2015, {"api_key": "wrong"}),
        (-1022, {"secret": Binance({}, TODAY, {}).api_secret}),
        (-1021, {"timestamp": now - 6000}),
        (-1021, {"timestamp": now + 600_000}),
        (-1121, {"symbol": "NOPEUSDT"}),
        (-1013, {"quantity": "0.0085"}),
        (-1013, {"symbol": "TRXUSDT", "quantity": "80"}),
        (-1100, {"quantity": "1e-3"}),
        (-1100, {"newClientOrderId": "x" * 37}),
        (-2010, {"quantity": "0.5"}),
        (-2010, {"side": "SELL", "quantity": "1.001"}),
    ]:
        assert buy(exchange, **changes).json()["code"] == code, changes
    assert [order.status for order in exchange.orders] == ["REJECTED"] * 11
    assert exchange.balances == WALLET
    assert buy(exchange, timestamp=now - 6000, recvWindow=60_000).is_success


def test_a_logon_with_another_key_is_refused(exchange):
    async def log_on(secret):
        parameters = {"apiKey": exchange.api_key, "timestamp": time.time_ns() // 10**6}
        signature = load_pem_private_key(secret.encode(), None).sign(urlencode(parameters).encode())
        parameters["signature"] = base64.b64encode(signature).decode()
        async with aiohttp.ClientSession() as session, session.ws_connect(exchange.urls["ws_trading"]) as socket:
            await socket.send_json({"id": 1, "method": "session.logon", "params": parameters})
            await socket.send_json({"id": 2, "method": "userDataStream.subscribe"})
            return [(await socket.receive_json()).get("error", {}).get("code") for _ in range(2)]

    assert asyncio.run(log_on(exchange.api_secret)) == [None, None]
    assert asyncio.run(log_on(Binance({}, TODAY, {}).api_secret)) == [-1022, -1002]


def test_public_json_and_a_rest_fault(exchange):
    exchange.rest_faults.append(("/api/v3/klines", 429, 7))
    symbols = ask(exchange, "exchangeInfo", symbols='["TRXUSDT","BTCUSDT"]').json()["symbols"]
    assert [each["filters"][1]["stepSize"] for each in symbols] == ["0.10000000", "0.00100000"]
    refused = ask(exchange, "klines", symbol="BTCUSDT", interval="1d")
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "7")
    assert ask(exchange, "time").status_code == 429
    exchange.limits.lift()
    rows = ask(exchange, "klines", symbol="BTCUSDT", interval="1d", limit=2, endTime=TODAY * 86_400_000 - 1).json()
    assert [row[0] // 86_400_000 for row in rows] == [TODAY - 2, TODAY - 1]
    assert ask(exchange, "time").json()["serverTime"] >= int(exchange.requests[0][2] * 1000)
