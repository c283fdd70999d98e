"""The council in a BacktestNode, on your own catalog of Bybit's USDC pairs. Usage: python backtest_node.py CATALOG"""

import json
import sys
from decimal import Decimal
from pathlib import Path

from nautilus_trader.backtest import (
    BacktestDataConfig,
    BacktestEngineConfig,
    BacktestNode,
    BacktestRunConfig,
    BacktestVenueConfig,
)
from nautilus_trader.common import DataActor, LoggerConfig, LogLevel
from nautilus_trader.execution import MakerTakerFeeModel
from nautilus_trader.model import AccountType, NautilusDataType, OmsType
from nautilus_trader.persistence import ParquetDataCatalog

import mrc


class Printer(DataActor):
    def on_start(self):
        self.subscribe_topic("mrc.decision", self.show)
        self.subscribe_topic("mrc.failure", failures.append)

    def show(self, decision):
        print(json.dumps({"date": str(decision.date), "equity": decision.execution.equity, "target": decision.target}))


catalog = str(Path(sys.argv[1]).resolve())  # a BacktestNode needs an absolute path
council = mrc.importable_configs(
    {"catalog": catalog, "universe": ["BTC", "ETH", "BNB"], "market": {"exchange": "BYBIT", "quote": "USDC"}}
)
run = BacktestRunConfig(
    venues=[
        BacktestVenueConfig(
            "BYBIT",
            OmsType.NETTING,
            AccountType.CASH,
            ["100000 USDC"],
            fee_model=MakerTakerFeeModel(Decimal("0.001"), Decimal("0.001")),
        )
    ],
    data=[
        BacktestDataConfig(
            NautilusDataType.Bar,
            catalog,
            instrument_ids=[each.id for each in ParquetDataCatalog(catalog).instruments()],
        )
    ],
    engine=BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR)),
    raise_exception=True,  # or a refused account is only logged
)
node, failures = BacktestNode([run]), []
node.build()
for actor in council.actors:
    node.add_actor_from_config(run.id, actor)
node.add_strategy_from_config(run.id, council.strategy)
node.add_actor(run.id, Printer())
node.run()
if failures:
    sys.exit(f"The council stopped: {failures[0]}")
