"""Instruments, bars, catalogs and engines made with NautilusTrader alone, as its users have them."""

from decimal import Decimal

import numpy as np
from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import DataActor, LoggerConfig, LogLevel
from nautilus_trader.execution import MakerTakerFeeModel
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
            stamp = end - DAY_NS // count * at_open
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
    def on_start(self):
        self.decisions, self.failures = [], []
        self.subscribe_topic("mrc.decision", self.decisions.append)
        self.subscribe_topic("mrc.failure", self.failures.append)


def bare_engine(venue="BYBIT", account=AccountType.CASH, funds=("100000 USDC",), **options):
    engine = BacktestEngine(BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR), run_analysis=False))
    options.setdefault("fee_model", MakerTakerFeeModel(Decimal("0.001"), Decimal("0.001")))
    engine.add_venue(Venue(venue), OmsType.NETTING, account, [Money.from_str(each) for each in funds], **options)
    return engine


def add_bars(engine, closes=CLOSES, pattern="{}USDC-SPOT.BYBIT", quote="USDC", **form):
    for asset, each in closes.items():
        engine.add_instrument(instrument := pair(asset, pattern, quote))
        engine.add_data(bars_of(instrument, each, **form))


def plug_in(engine, settings):
    configs, listener = mrc.importable_configs(settings), Listener()
    engine.add_actor(listener)
    for actor in configs.actors:
        engine.add_actor_from_config(actor)
    engine.add_strategy_from_config(configs.strategy)
    return listener
