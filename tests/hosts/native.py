"""Instruments, bars, catalogs, engines and nodes made with NautilusTrader alone, as its users have them."""

import asyncio
import gc
from decimal import Decimal

import numpy as np
from nautilus_trader.adapters.sandbox import SandboxExecutionClientConfig, SandboxExecutionClientFactory
from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import DataActor, Environment, LoggerConfig, LogLevel
from nautilus_trader.config import DataClientConfig
from nautilus_trader.execution import MakerTakerFeeModel
from nautilus_trader.live import BarsResponse, LiveNodeBuilder, LiveNodeConfig
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import (
    AccountType,
    Bar,
    BarType,
    Currency,
    CurrencyPair,
    InstrumentId,
    Money,
    OmsType,
    Price,
    Quantity,
    Venue,
)
from nautilus_trader.persistence import ParquetDataCatalog

import mrc
from mrc.days import DAY_NS, day_number
from tests.support import HISTORY, START, walk

CLOSES = {asset: np.round(walk(8, seed), 2) for seed, asset in enumerate(["BTC", "ETH", "BNB"])}
BYBIT = {"universe": list(CLOSES), "market": {"exchange": "BYBIT", "quote": "USDC"}}
FIRST_DAY = day_number(START) - HISTORY


def pair(asset, pattern="{}USDC-SPOT.BYBIT", quote="USDC"):
    name = InstrumentId.from_str(pattern.format(asset))
    currencies = Currency.from_str(asset), Currency.from_str(quote)
    return CurrencyPair(name, name.symbol, *currencies, 2, 6, Price(0.01, 2), Quantity(1e-6, 6), ts_event=0, ts_init=0)


def bars_of(instrument, closes, hours=24, early_ns=0, at_open=False, late_ns=0):
    """Each day ends at its close; shorter bars wander before it. NaN is a day without bars."""
    spec = "1-DAY" if hours == 24 else f"{hours}-HOUR"
    kind, count, made = BarType.from_str(f"{instrument.id}-{spec}-LAST-EXTERNAL"), 24 // hours, []
    for day, close in enumerate(closes, FIRST_DAY):
        for part in range(1, count + 1) if not np.isnan(close) else ():
            price, end = Price(close + count - part, 2), day * DAY_NS + part * DAY_NS // count - early_ns
            stamp = end - DAY_NS // count if at_open else end
            made.append(Bar(kind, price, price, price, price, Quantity(1.2e6 / count, 6), stamp, end + late_ns))
    return made


def write_catalog(folder, closes=CLOSES, pattern="{}USDC-SPOT.BYBIT", quote="USDC", **form):
    folder.mkdir(parents=True, exist_ok=True)
    catalog = ParquetDataCatalog(str(folder))
    for asset, each in closes.items():
        catalog.write_instruments([instrument := pair(asset, pattern, quote)])
        catalog.write_bars(bars_of(instrument, each, **form))
    return folder


class Listener(DataActor):
    decision_topic, failure_topic = "mrc.decision", "mrc.failure"

    def on_start(self):
        self.decisions, self.failures = [], []
        self.subscribe_topic(self.decision_topic, self.decisions.append)
        self.subscribe_topic(self.failure_topic, self.failures.append)


def listener_of(council):
    """For a handle or for importable configs. An Actor is named after its class."""
    topics = {"decision_topic": council.decision_topic, "failure_topic": council.failure_topic}
    return type(council.decision_topic, (Listener,), topics)()


def bare_engine(**venue):
    engine = BacktestEngine(BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR), run_analysis=False))
    add_venue(engine, **venue)
    return engine


def add_venue(engine, venue="BYBIT", account=AccountType.CASH, funds=("100000 USDC",), **options):
    options.setdefault("fee_model", MakerTakerFeeModel(Decimal("0.001"), Decimal("0.001")))
    engine.add_venue(Venue(venue), OmsType.NETTING, account, [Money.from_str(each) for each in funds], **options)


def add_bars(engine, closes=CLOSES, pattern="{}USDC-SPOT.BYBIT", quote="USDC", **form):
    for asset, each in closes.items():
        engine.add_instrument(instrument := pair(asset, pattern, quote))
        engine.add_data(bars_of(instrument, each, **form))


def plug_in(engine, settings, name=None):
    return add_configs(engine, mrc.importable_configs(settings, name=name))


def add_configs(host, configs, *run_id):
    host.add_actor(*run_id, listener := listener_of(configs))
    for actor in configs.actors:
        host.add_actor_from_config(*run_id, actor)
    host.add_strategy_from_config(*run_id, configs.strategy)
    return listener


class Exchange(MarketDataClient):
    """All days but the last are history, which only a live host is asked for. The last is streamed by `close_day`."""

    async def _connect(self):
        self.bars = {}
        for asset, closes in self.closes.items():
            self._handle_instrument(instrument := pair(asset, f"{{}}USDC.{self.client_id}"))
            bars = bars_of(instrument, closes)
            self.bars[bars[0].bar_type] = bars

    async def _request_bars(self, request):
        past = self.bars[request.bar_type][:-1]
        self._handle_response(BarsResponse(self.client_id, request.bar_type, past, request.request_id, 0))

    def close_day(self):
        for bars in self.bars.values():
            self._handle_data(bars[-1])

    async def _ignore(self, command=None):
        pass

    _disconnect = _subscribe_bars = _unsubscribe_bars = _ignore


class SandboxNode(DataClientFactory):
    """A LiveNode with an `Exchange` and a sandbox account for each venue's closes."""

    def __init__(self, **closes):
        gc.collect()  # no node can be built until the last one has been freed
        self.closes, self.exchanges = closes, []
        logging = LoggerConfig(stdout_level=LogLevel.ERROR)
        config = LiveNodeConfig(environment=Environment.SANDBOX, logging=logging, delay_post_stop_secs=0)
        builder = LiveNodeBuilder.from_config("theirs", config)
        for venue in closes:
            account = SandboxExecutionClientConfig(
                Venue(venue),
                [Money.from_str("100000 USDC")],
                account_type=AccountType.CASH,
                oms_type=OmsType.NETTING,
                fee_model=mrc.BasisPointFee(10),
            )
            builder.add_data_client(venue, self, DataClientConfig())
            builder.add_simulated_exec_client(venue, SandboxExecutionClientFactory(), account)
        self.node = builder.build()

    def create(self, *, name, config, cache, clock):
        self.exchanges.append(
            exchange := Exchange(name=name, config=config, cache=cache, clock=clock, venue=Venue(name))
        )
        exchange.closes = self.closes[name]
        return exchange

    def run(self, *listeners):
        """Until each has heard the decision on the last day of history, and that on the streamed day."""
        handle = self.node.handle()

        async def heard(count):
            while any(len(getattr(each, "decisions", ())) < count for each in listeners):
                await asyncio.sleep(0.01)

        async def play():
            running = asyncio.ensure_future(self.node.run_async())
            try:
                await asyncio.wait_for(heard(1), 30)
                for exchange in self.exchanges:
                    exchange.close_day()
                await asyncio.wait_for(heard(2), 30)
            finally:
                handle.stop()
                await running

        try:
            asyncio.run(play())
        finally:
            self.node.dispose()
            del self.node, self.exchanges
