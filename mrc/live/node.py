"""A live node with the council in it, for as long as there is work. No socket has to survive the idle hours.

The node runs only while we wait for it, so the rest of `mrc live` is plain sequential code.
"""

import asyncio
import gc
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from nautilus_trader.adapters.sandbox import SandboxExecutionClientConfig, SandboxExecutionClientFactory
from nautilus_trader.common import Environment, LoggerConfig, LogLevel
from nautilus_trader.config import DataClientConfig
from nautilus_trader.live import (
    BarsResponse,
    LiveExecutionEngineConfig,
    LiveNode,
    LiveNodeBuilder,
    LiveNodeConfig,
    LiveRiskEngineConfig,
)
from nautilus_trader.live.clients import DataClientFactory, MarketDataClient
from nautilus_trader.model import (
    AccountType,
    Currency,
    CurrencyPair,
    Money,
    OmsType,
    Price,
    Quantity,
    QuoteTick,
    TraderId,
    Venue,
)

from mrc.agents.panel import Panel
from mrc.data.market import MarketData
from mrc.data.perception.replay import market_days, needed_market
from mrc.data.perception.stream import feeds_of
from mrc.days import to_date
from mrc.errors import MrcError, RunError
from mrc.hosts.assembly import assemble
from mrc.live.exchange.interface import Adapter, Quote
from mrc.live.execution.context import Context
from mrc.live.state.managed import exact
from mrc.nautilus.config import PerceptorConfig
from mrc.nautilus.costs import BasisPointFee
from mrc.nautilus.feed import HostData, build_host_data
from mrc.nautilus.instruments import instrument_id
from mrc.nautilus.runtime import Runtime
from mrc.portfolio.orders import Broker, Finish, Order, Timing
from mrc.portfolio.sizing import Lot
from mrc.runs.records import Decision
from mrc.settings.market import MarketSettings

CLIENT = "MRC"
_AMPLE = 1e13
_SANDBOX_SECONDS = 10


class _Client(MarketDataClient):
    """It sends its data whether or not that was subscribed to."""

    instruments: tuple[Any, ...]
    requests: list[Any]

    def publish(self, data: object) -> None:
        self._handle_data(data)

    def answer(self, request: Any, data: HostData) -> None:
        bars = data.bars.get(request.bar_type, [])
        self._handle_response(BarsResponse(self.client_id, request.bar_type, bars, request.request_id, time.time_ns()))

    async def _connect(self) -> None:
        for instrument in self.instruments:
            self._handle_instrument(instrument)

    async def _request_bars(self, request: Any) -> None:
        self.requests.append(request)

    async def _ignore(self, command: Any = None) -> None:
        """There is nothing to open or to close."""

    _disconnect = _subscribe_quotes = _unsubscribe_quotes = _subscribe_bars = _unsubscribe_bars = _ignore


class GatheredData(DataClientFactory):
    def __init__(self, names: MarketSettings, lots: Mapping[str, Lot]) -> None:
        self.requests: list[Any] = []
        self.instruments = {asset: _instrument(names, asset, lot) for asset, lot in lots.items()}
        self._venue = names.exchange

    def create(self, *, name: str, config: Any, cache: Any, clock: Any) -> _Client:  # type: ignore[override]
        self._client = _Client(name=name, config=config, cache=cache, clock=clock, venue=Venue(self._venue))
        self._client.instruments, self._client.requests = tuple(self.instruments.values()), self.requests
        return self._client

    def deliver(self, data: HostData) -> None:
        """Signals first, since the last answer lets the days close."""
        for batch in data.signals:
            self._client.publish(batch)
        while self.requests:
            self._client.answer(self.requests.pop(), data)

    def show(self, asset: str, bid: float, ask: float) -> int:
        """Returns the time that the quote bears."""
        instrument, now = self.instruments[asset], time.time_ns()
        prices, size = (
            (Price(each, instrument.price_precision) for each in (bid, ask)),
            Quantity(_AMPLE, instrument.size_precision),
        )
        self._client.publish(QuoteTick(instrument.id, next(prices), next(prices), size, size, now, now))
        return now


def _instrument(names: MarketSettings, asset: str, lot: Lot) -> CurrencyPair:
    name, currencies = instrument_id(names, asset), (Currency.from_str(asset), Currency.from_str(names.quote))
    tick, step = (
        Price.from_str(f"{exact(lot.tick).normalize():f}"),
        Quantity.from_str(f"{exact(lot.step).normalize():f}"),
    )
    return CurrencyPair(
        name, name.symbol, *currencies, tick.precision, step.precision, tick, step, ts_event=0, ts_init=0
    )


class Node:
    """It takes the Strategy's decisions and sends the day's orders. Without an `adapter`, they fill in a sandbox."""

    def __init__(self, context: Context, panel: Panel, days: range, adapter: Adapter | None) -> None:
        settings, self._adapter, self._context, self._panel, self._days = (
            context.settings,
            adapter,
            context,
            panel,
            days,
        )
        self.is_simulated, self.id_prefix = adapter is None, adapter.id_prefix if adapter else ""
        self._decided: tuple[Decision, Finish] | None = None
        self._past = context.journal.decisions()
        self._score = self._past[-1].regime.score if self._past else None
        lots = {asset: rules.lot for asset in context.assets if not (rules := context.exchange.rules(asset)).closed}
        self._data = GatheredData(settings.market, lots)
        gc.collect()  # no node can be built until the last one has been freed
        self._node = self._build(settings.market, settings.costs.fee_bps, settings.live.timeout_seconds)
        due = replace(settings.on_daily_bars(), start=to_date(days.start), end=to_date(max(days.start, days.stop - 1)))
        self._runtime = Runtime(due, lambda _: panel, self, self._past, own_host=True, raises_at_start=False)
        perceptor = PerceptorConfig(due, host_has_signals=True, history_client=CLIENT, regime_score=self._score)
        self._strategy = assemble(self._node, perceptor, self._runtime)
        self._handle, self._loop = self._node.handle(), asyncio.new_event_loop()
        self._running = self._loop.create_task(self._run_node())

    def start(self) -> None:
        self._wait(self._strategy.is_running)

    def close(self) -> None:
        self._runtime.failure = self._runtime.failure or asyncio.CancelledError()  # late answers do nothing
        self._handle.stop()
        with suppress(Exception):  # whatever stopped it has been reported
            self._loop.run_until_complete(self._running)
        self._runtime.close()
        self._node.dispose()
        self._loop.close()
        del self._node, self._strategy, self._data  # they and this object refer to each other
        gc.collect()  # or it may free them later on another thread, such as the alerts', which they do not allow

    def feed(self, market: MarketData) -> None:
        settings, days = self._context.settings, self._days
        ahead = market_days(market, settings.universe, settings, days[0], days[-1], self._score)
        self._panel.look_ahead(day.evidence for day in ahead)
        self._panel.remember(self._past[-1].views if self._past else {}, [each.credit for each in self._past])
        self._wait(lambda: len(self._data.requests) == len(feeds_of(settings)))
        self._do(lambda: self._data.deliver(build_host_data(needed_market(market, settings, days), settings.market)))

    def next_decision(self) -> Decision:
        self._wait(lambda: self._decided)
        if self._decided is None:
            raise RuntimeError("no decision came")
        return self._decided[0]

    def finish(self, decision: Decision) -> None:
        """The Strategy publishes it, and goes on to the next day."""
        if self._decided is not None:
            (_, finish), self._decided = self._decided, None
            self._do(lambda: finish(decision.execution))

    def rebalance(self, broker: Broker, decision: Decision, timing: Timing, finish: Finish) -> None:
        """The exchange's calendar says which days are traded."""
        self._decided = decision, finish

    def send(self, order: Order, quote: Quote) -> None:
        patience, spread = self._context.settings.live.timeout_seconds, self._context.account.slippage
        instrument = self._data.instruments[order.asset].id
        shown = self._do(
            lambda: self._data.show(order.asset, quote.bid * (1 - spread), (quote.ask or quote.bid) * (1 + spread))
        )
        self._wait(lambda: (tick := self._strategy.cache.quote(instrument)) and tick.ts_init == shown, busy=True)
        self._do(lambda: self._strategy.send([order], lambda: None))
        self._wait(
            lambda: order.status != "open", patience if self._adapter else _SANDBOX_SECONDS + patience, busy=True
        )
        if self._adapter is None:
            return
        # An order may also end after a fill that we did not hear of.
        is_refused = order.status == "rejected" and self._adapter.is_refusal(order.reason)
        if order.status not in ("filled", "denied") and not is_refused:
            order.status = "open"
        elif order.status == "denied":
            # It never left this process: the socket is down, or the engine's balances are stale.
            self._do(self._strategy.refresh_balances)
            self._wait(lambda: False, 0.5, busy=True)

    def _build(self, names: MarketSettings, fee_bps: float, patience: float) -> LiveNode:
        config = LiveNodeConfig(
            environment=Environment.LIVE if self._adapter else Environment.SANDBOX,
            trader_id=TraderId("MRC-001"),
            logging=LoggerConfig(stdout_level=LogLevel.ERROR, is_colored=False),
            timeout_connection_secs=max(10.0, patience),
            delay_post_stop_secs=0,
            # The journal follows up its own orders; the engine would invent fills and rejections for them.
            exec_engine=LiveExecutionEngineConfig(
                reconciliation=False, inflight_check_interval_ms=0, filter_unclaimed_external_orders=True
            ),
            risk_engine=LiveRiskEngineConfig(max_order_submit_rate="100000/00:00:01"),
        )
        builder = LiveNodeBuilder.from_config("MRC", config)
        builder.add_data_client(CLIENT, self._data, DataClientConfig())
        if self._adapter:
            self._adapter.add_to(builder, names.exchange, [str(each.id) for each in self._data.instruments.values()])
        else:
            held = {names.quote: Decimal(), **self._context.journal.managed.balances}
            sandbox = SandboxExecutionClientConfig(
                Venue(names.exchange),
                [Money(max(0.0, float(amount)), Currency.from_str(asset)) for asset, amount in held.items()],
                account_type=AccountType.CASH,
                oms_type=OmsType.NETTING,
                fee_model=BasisPointFee(fee_bps),
            )
            builder.add_simulated_exec_client(names.exchange, SandboxExecutionClientFactory(), sandbox)
        return builder.build()

    async def _run_node(self) -> None:
        await self._node.run_async()

    def _do[Result](self, action: Callable[[], Result]) -> Result:
        async def call() -> Result:
            return action()

        return self._loop.run_until_complete(call())

    def _wait(self, happened: Callable[[], object], seconds: float = float("inf"), *, busy: bool = False) -> None:
        """While `busy` with an order, nothing interrupts."""

        async def watch() -> None:
            deadline, pause = time.monotonic() + seconds, 0.0002
            while not happened() and time.monotonic() < deadline:
                self._raise_failure()
                (self._context.waiter.beat if busy else self._context.waiter.check)()
                await asyncio.sleep(pause := min(pause * 1.3, 0.05))

        self._loop.run_until_complete(watch())

    def _raise_failure(self) -> None:
        if isinstance(self._runtime.failure, MrcError):  # a model server that is down now may come back
            raise RunError(str(self._runtime.failure))
        self._runtime.raise_failure()
        if self._running.done():
            cause = self._running.exception() or "it could not connect"
            raise RunError(f"The node for {self._context.exchange.venue} stopped: {cause}. Run `mrc live check`.")
