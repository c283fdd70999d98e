"""The council in a NautilusTrader engine of your own. Usage: python own_engine.py [CATALOG]"""

import sys

from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import LoggerConfig, LogLevel
from nautilus_trader.model import AccountType, Money, OmsType, Venue

import mrc

source = {"catalog": sys.argv[1]} if len(sys.argv) > 1 else {"simulated": True}
settings = mrc.load_settings(overrides={"start": "2022-01-01", "end": "2022-03-31", **source})

engine = BacktestEngine(BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR), shutdown_on_error=True))
engine.add_venue(
    Venue("BINANCE"),
    OmsType.NETTING,
    AccountType.CASH,
    [Money.from_str(f"{settings.capital} USDT")],
    fee_model=mrc.BasisPointFee(settings.costs.fee_bps),
    fill_model=mrc.BasisPointSlippage(settings.costs.slippage_bps),
)
council = mrc.add_council(engine, settings)
engine.run()

last = council.decisions()[-1]
assert last.execution is not None
print(f"{last.date}: {last.regime.label}, BTC {last.target['BTC']:.1%}, equity {last.execution.equity:.2f}")
engine.dispose()
