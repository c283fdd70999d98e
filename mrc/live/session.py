"""One spell of a live node: finish what was left, then decide and trade the days that are due.

A node lives only while there is work, so no socket, cache or sandbox has to survive the idle hours.
"""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from msgspec.structs import replace

from mrc.actors import Gateway
from mrc.agents.panel import Panel
from mrc.assembly import Blueprint, assemble, build
from mrc.data.market import MarketData
from mrc.data.perception.replay import market_days
from mrc.data.perception.stream import feeds_of
from mrc.days import day_number, to_date
from mrc.errors import MrcError, RunError
from mrc.live.account import Account
from mrc.live.alerts import Alerts
from mrc.live.announcing import announce_day
from mrc.live.clients import HISTORY_CLIENT, CatalogQuotes, GatheredHistory
from mrc.live.exports import Exports
from mrc.live.journal import Journal, Plan
from mrc.live.market import ReplayMarket, VenueMarket
from mrc.live.node import build_node
from mrc.live.ordering import Ordering
from mrc.live.trader import Trader
from mrc.live.venues import EXCHANGES, Connection
from mrc.live.waiting import News, in_thread
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.engine.config import GatewayConfig, PerceptorConfig
from mrc.trading.engine.feed import build_host_data
from mrc.trading.engine.runtime import Runtime
from mrc.trading.execution.executor import Broker, Finish, Timing


@dataclass(frozen=True, slots=True)
class Context:
    """What outlives a session. `replayed` is a replay's market; a dry run has no `exports`."""

    settings: Settings
    connection: Connection
    journal: Journal
    alerts: Alerts
    exports: Exports | None
    replayed: MarketData | None
    now: Callable[[], float]


class Session:
    """It is also the Strategy's executor: it takes each decision to the trader."""

    def __init__(self, context: Context, panel: Panel, days: range, resources: ExitStack) -> None:
        settings, journal = context.settings, context.journal
        self._context, self._journal, self._panel, self._days = context, journal, panel, days
        self._news, self._history = News(), GatheredHistory()
        self._decided: tuple[Decision, Finish] | None = None
        self._past = journal.decisions()
        self._score = self._past[-1].regime.score if self._past else None

        on_exchange = context.connection.venue in EXCHANGES
        account = resources.enter_context(closing(Account(context.connection, settings))) if on_exchange else None
        quotes = None if context.replayed is None else CatalogQuotes(settings, context.replayed)
        sandbox = None if on_exchange and context.exports else journal.book.balances
        self._node = build_node(settings, context.connection, self._history, quotes, sandbox)
        resources.callback(self._drop_node)
        due = replace(settings.on_daily_bars(), start=to_date(days.start), end=to_date(max(days.start, days.stop - 1)))
        self._runtime = Runtime(due, lambda _: panel, self, self._past, own_host=True, raises_at_start=False)
        resources.callback(self._runtime.close)
        self._gateway: Gateway = build(Blueprint(Gateway, GatewayConfig(due)), self._runtime)
        self._gateway.on_news = self._news.ring
        self._node.add_actor(self._gateway)
        perceptor = PerceptorConfig(due, host_has_signals=True, history_client=HISTORY_CLIENT, regime_score=self._score)
        self._strategy = assemble(self._node, perceptor, self._runtime)

        self._market: ReplayMarket | VenueMarket = VenueMarket(
            settings, context.connection.venue, self._gateway, self._news, context.alerts, context.now
        )
        if context.replayed is not None and quotes is not None:
            self._market = ReplayMarket(context.replayed, quotes, self._gateway, self._news)
        self._account = account
        self._ordering = Ordering(
            settings, journal, account if sandbox is None else None, self._news, self._market.price
        )
        self._trader = Trader(
            settings, journal, self._ordering, account, self._strategy, self._market.price, context.alerts
        )

    async def run(self, first_traded: int, interrupted: Callable[[], bool]) -> None:
        """Decide the days, and trade those from `first_traded` on. An interruption waits for the order in flight."""
        if self._account is not None:
            await in_thread(self._account.wallet)  # a wrong key gets a plain answer here, and a timeout from the node
        handle = self._node.handle()
        node = asyncio.ensure_future(self._node.run_async())
        work = asyncio.ensure_future(self._work(self._days, first_traded))
        try:
            while not (work.done() or node.done() or self._runtime.failure):
                await asyncio.wait([work, node], timeout=0.05, return_when=asyncio.FIRST_COMPLETED)
                if interrupted():
                    async with self._ordering.busy:
                        work.cancel()
                    return
            if isinstance(self._runtime.failure, MrcError):  # a model server that is down now may come back
                raise RunError(str(self._runtime.failure))
            self._runtime.raise_failure()
            if not work.done():
                cause = node.exception() or "it could not connect"
                raise RunError(
                    f"The node for {self._context.connection.venue} stopped: {cause}. Check the network and live.urls."
                )
            work.result()
        finally:
            work.cancel()
            self._runtime.failure = self._runtime.failure or asyncio.CancelledError()  # late answers do nothing
            handle.stop()
            await asyncio.gather(work, node, return_exceptions=True)

    def _drop_node(self) -> None:
        """No other node can be built while anything refers to this one, and our components refer to this session."""
        self._node.dispose()
        del self._node

    def rebalance(self, broker: Broker, decision: Decision, timing: Timing, finish: Finish) -> None:
        """The session's own calendar says which days are traded."""
        self._decided = decision, finish
        self._news.ring()

    async def _work(self, days: range, first_traded: int) -> None:
        await self._news.until(self._strategy.is_running)
        await self._ordering.recover()
        await self._trader.check_wallet()
        if (plan := self._journal.plan) is not None:
            await self._market.await_prices(plan.prices)
            await self._carry_out(plan, overtaken=plan.day < first_traded)
        if self._journal.flattening:
            await self._flatten(days.stop - 1)
        elif days:
            await self._decide(days, first_traded)

    async def _decide(self, days: range, first_traded: int) -> None:
        settings = self._context.settings
        market = await self._market.history(days[0], days[-1])
        ahead = market_days(market, settings.universe, settings, days[0], days[-1], self._score)
        self._panel.look_ahead(day.evidence for day in ahead)
        self._panel.remember(self._past[-1].views if self._past else {})
        await self._news.until(lambda: len(self._history.requests) == len(feeds_of(settings)))
        self._history.deliver(build_host_data(market, settings.market))
        for day in days:
            await self._news.until(lambda: self._decided)
            if self._decided is None:
                raise RuntimeError("no decision came")
            (decision, finish), self._decided = self._decided, None
            if day >= first_traded:
                await self._market.await_prices(decision.evidence.close)
            await self._trader.begin_day(decision, latest=day >= first_traded)
            plan = self._journal.plan
            finish(None if plan is None else (await self._carry_out(plan)).execution)

    async def _carry_out(self, plan: Plan, *, overtaken: bool = False) -> Decision:
        decision = await self._trader.carry_out(plan, overtaken=overtaken)
        if self._context.exports:
            self._context.exports.add(decision)
        announce_day(
            self._context.alerts, decision, self._context.settings.market.quote, dry_run=self._context.exports is None
        )
        return decision

    async def _flatten(self, due_day: int) -> None:
        last = self._past[-1] if self._past and self._past[-1].execution else None
        await self._market.await_prices(
            last.evidence.close if last else self._journal.book.coins(self._context.settings.market.quote)
        )
        unsold = await self._trader.flatten(day_number(last.date) if last else due_day)
        with self._journal.transaction():
            self._journal.put("flatten", None)
            self._journal.put("flattened", unsold)
        if self._context.exports:
            self._context.exports.rewrite()
        if unsold:
            raise RunError(
                f"Flattening left {', '.join(unsold)} unsold. Trading stays halted; flatten again, or sell by hand."
            )
        self._context.alerts.send(
            "warning", "Flattened: all managed coins are sold, but for dust. Trading stays halted."
        )
