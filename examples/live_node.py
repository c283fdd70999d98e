"""The council in a LiveNode of your own, with sandbox execution. Usage: python live_node.py CATALOG

So that it needs no exchange, its data client plays back a catalog of Bybit's USDC pairs.
To follow the market instead, add NautilusTrader's Bybit data client in place of `Playback`.
"""

import asyncio
import json
import sys
from itertools import groupby

from nautilus_trader.adapters.sandbox import SandboxExecutionClientConfig, SandboxExecutionClientFactory
from nautilus_trader.common import DataActor, Environment, LoggerConfig, LogLevel
from nautilus_trader.config import DataClientConfig
from nautilus_trader.live import BarsResponse, LiveNodeBuilder, LiveNodeConfig
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import AccountType, Money, OmsType, Venue
from nautilus_trader.persistence import ParquetDataCatalog

import mrc

VENUE = Venue("BYBIT")
WARM_UP_DAYS = 30
catalog = ParquetDataCatalog(sys.argv[1])
bars = sorted(catalog.query_bars(), key=lambda bar: bar.ts_event)
days = [list(day) for _, day in groupby(bars, key=lambda bar: bar.ts_event)]
decided, failures = asyncio.Queue(), []


class Playback(MarketDataClient):
    """The first days are history. Each later one is streamed once the day before it has been traded."""

    async def _connect(self):
        for instrument in catalog.instruments():
            self._handle_instrument(instrument)

    async def _request_bars(self, request):
        past = [bar for day in days[:WARM_UP_DAYS] for bar in day if bar.bar_type == request.bar_type]
        self._handle_response(BarsResponse(self.client_id, request.bar_type, past, request.request_id, 0))

    async def _subscribe_bars(self, command):
        self.playing = getattr(self, "playing", None) or asyncio.create_task(self.play())

    async def play(self):
        await asyncio.sleep(1)  # until the Strategy has started too
        for day in days[WARM_UP_DAYS:]:
            for bar in day:
                self._handle_data(bar)
            await decided.get()
        handle.stop()

    async def _unsubscribe_bars(self, command):
        pass

    async def _disconnect(self):
        pass


class PlaybackFactory(DataClientFactory):
    def create(self, *, name, config, cache, clock):
        return Playback(name=name, config=config, cache=cache, clock=clock, venue=VENUE)


class Printer(DataActor):
    def on_start(self):
        self.subscribe_topic("mrc.decision", self.show)
        self.subscribe_topic("mrc.failure", failures.append)

    def show(self, decision):
        print(json.dumps({"date": str(decision.date), "equity": decision.execution.equity, "target": decision.target}))
        decided.put_nowait(decision)


council = mrc.importable_configs(
    {"catalog": sys.argv[1], "universe": ["BTC", "ETH", "BNB"], "market": {"exchange": "BYBIT", "quote": "USDC"}}
)
sandbox = SandboxExecutionClientConfig(
    VENUE,
    [Money.from_str("100000 USDC")],
    account_type=AccountType.CASH,  # the sandbox's default is MARGIN, which the Strategy refuses
    oms_type=OmsType.NETTING,
    fee_model=mrc.BasisPointFee(10),
)
logging = LoggerConfig(stdout_level=LogLevel.ERROR)
builder = LiveNodeBuilder.from_config(
    "council", LiveNodeConfig(environment=Environment.SANDBOX, logging=logging, delay_post_stop_secs=0)
)
builder.add_data_client("BYBIT", PlaybackFactory(), DataClientConfig())
builder.add_simulated_exec_client("BYBIT", SandboxExecutionClientFactory(), sandbox)
node = builder.build()
for actor in council.actors:
    node.add_actor_from_config(actor)
node.add_strategy_from_config(council.strategy)
node.add_actor(Printer())
handle = node.handle()


async def main():
    await node.run_async()


asyncio.run(main())
if failures:
    sys.exit(f"The council stopped: {failures[0]}")
