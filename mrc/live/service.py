"""Keeps a state up to date, day after day, until it is told to stop."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

from msgspec.structs import replace

from mrc.agents.building import build_panel
from mrc.agents.panel import Panel
from mrc.data.market import MarketData
from mrc.days import to_date
from mrc.errors import MrcError, RunError, describe
from mrc.live.commands import perform, waiting
from mrc.live.exchange.interface import Sender
from mrc.live.execution.context import Context
from mrc.live.execution.drawdown import DrawdownGuard
from mrc.live.execution.rebalancer import Rebalancer
from mrc.live.monitoring.alerts import announce_day, by_reason
from mrc.live.monitoring.heartbeat import Heartbeat
from mrc.live.node import Node
from mrc.live.signals import refresh_signals
from mrc.live.state import keys
from mrc.live.state.exports import Exports
from mrc.live.state.records import Plan
from mrc.live.wait import Interrupted

_IDLE_SECONDS = 0.2


class Service:
    """Without `exports` it is a dry run. `start` checks the settings and lets them take effect."""

    def __init__(self, context: Context, exports: Exports | None, start: Callable[[], None], *, once: bool) -> None:
        self._context, self._exports, self._start, self._once = context, exports, start, once
        self._journal, self._alerts, self._live = context.journal, context.alerts, context.settings.live
        self._is_real_time = context.exchange.is_real_time
        self._waits = self._is_real_time and not once  # for the next day, or to try again
        self._heartbeat = Heartbeat(self._live, self._alerts.log)
        self._started = self._stopping = self._failing = self._worked = self._compared = False
        self._guard, self._retry_at = DrawdownGuard(context, exports), 0.0
        self._spent: dict[int, tuple[int, float]] = {}  # model calls and USD, by due day

    def run(self) -> None:
        self._drop_old_requests()
        self._context.waiter.beat = self._beat
        with self._handling_signals():
            while not self._stopping:
                self._serve_requests()
                if time.monotonic() >= self._retry_at and self._try() and not self._waits:
                    self._end()
                    return
                self._tend_guard()
                self._beat()
                time.sleep(_IDLE_SECONDS)
        if self._once:
            raise RunError("Stopped before the day was done. Run it again.")
        self._alerts.log("Stopped.")

    def _try(self) -> bool:
        """Whether all that is due has been done."""
        # After a sale by the guard, whatever was under way begins again from the journal.
        self._context.waiter.is_wanted = lambda: self._stopping or bool(waiting(self._journal)) or self._guard.tend()
        try:
            done = self._work()
        except Interrupted:
            return False
        except Exception as error:  # whatever it was, the journal is whole and a later try can go on
            self._fail(error if isinstance(error, MrcError) else RunError(f"Trading failed: {describe(error)}"))
            return False
        if self._journal.get(keys.ERROR) is not None:
            self._journal.remove(keys.ERROR)
            self._alerts.send("info", "The last error is over.")
        self._failing = False
        return done

    def _work(self) -> bool:
        context, journal = self._context, self._journal
        if is_start := not self._started:
            self._start()
            self._started = True
            self._alerts.log(f"Running on {context.exchange.venue}.")
            if halt := journal.halt:  # the process that halted may have been killed before it could say so
                tell = self._alerts.log if self._once else partial(self._alerts.send, "warning")
                tell(f"Halted, as {halt}.")
        context.waiter.check()
        traded = context.exchange.traded_days()
        first_traded, due = traded[0], traded[-1]
        first = first_traded if journal.last_day is None else journal.last_day + 1
        last = min(due, max(first, first_traded)) if self._once else due
        if first <= last or journal.plan or context.tracker.unknown():
            self._worked = True
            if not is_start:  # a copy of this state may have traded since
                context.backlog.require_current(context.assets)
            self._run_days(range(first, max(first, last + 1)), first_traded)
        elif self._failing or not self._compared:
            if journal.missing.orders:
                context.backlog.require_current(context.assets)
            context.executor.agreed_wallet()
        self._compared = True
        self._guard.tend()
        return (journal.last_day or 0) >= last

    def _fail(self, error: MrcError) -> None:
        """The alert goes first, since the journal may be what cannot be written."""
        is_refusal = not self._started and not isinstance(error, RunError)
        is_last = is_refusal or not self._waits
        self._failing = True
        self._alerts.fail(error, self._context.due_day, log=not is_last)
        if not is_refusal:
            paused_until = (self._journal.get(keys.PAUSE) or (0.0, 0))[0]
            wait = max(self._live.retry_seconds, paused_until - time.time())
            self._journal.put(keys.ERROR, str(error))
            self._journal.put(keys.RETRY_AT, self._context.now() + wait)
        if is_last:
            self._tend_guard()
            raise error
        self._retry_at = time.monotonic() + wait
        self._alerts.log(f"Trying again in {wait:,.0f} s.")

    def _end(self) -> None:
        """Where no later try is to come, a day that a guard held back has only been noted."""
        if self._is_real_time:
            halt, error = self._journal.halt, self._guard.error
            if halt:
                raise RunError(f"Nothing is bought: halted, as {halt}. {error or 'To go on, run `mrc live resume`.'}")
            if error:
                raise RunError(error)
            if self._exports:
                self._heartbeat.send()
        self._alerts.log("Done." if self._worked else "Nothing is due.")

    def _run_days(self, days: range, first_traded: int) -> None:
        # A day's retries share its budget, and fallbacks are for the guard to judge.
        calls, cost = self._spent.get(first_traded, (0, 0.0))
        context = self._context
        context.exchange.follow(days or range(days.start - 1, days.start))
        settings = context.settings.after_spending(calls, cost)
        panel = build_panel(replace(settings, llm=replace(settings.llm, max_fallback_rate=1.0)))
        try:
            DayRunner(context, self._exports).run(panel, days, first_traded)
        finally:
            self._guard.announce_halt()
            panel.close()
            if usage := panel.usage():
                self._spent = {first_traded: (calls + usage.requests_sent, cost + usage.spent_usd)}
            if self._exports:
                self._exports.add_calls([call for call in panel.calls() if not call.cached])
                self._exports.rewrite()

    def _tend_guard(self) -> None:
        with suppress(Interrupted):  # by a signal or a command, which the next round sees to
            self._guard.tend()

    def _serve_requests(self) -> None:
        self._context.waiter.is_wanted = lambda: self._stopping
        self._guard.announce_halt()
        while self._exports and (requests := waiting(self._journal)):
            perform(self._context, requests[0], self._exports)
            self._retry_at, self._compared = 0.0, False  # it may have mended what was failing

    def _drop_old_requests(self) -> None:
        """A command that is still waiting posts its request again. No other may fire at a later start."""
        if waiting(self._journal) or self._journal.get(keys.OLD_FLATTEN_REQUEST) is not None:
            self._alerts.send("warning", "A command was left unfinished, and is dropped. See `mrc live status`.")
            self._journal.remove(keys.REQUESTS, keys.OLD_FLATTEN_REQUEST)

    def _beat(self) -> None:
        if self._started and self._exports:
            self._heartbeat.mark(self._exports.folder)
        if self._started and self._waits and not (self._failing or self._guard.error):
            self._heartbeat.beat()

    @contextmanager
    def _handling_signals(self) -> Iterator[None]:
        def stop(*_: object) -> None:
            self._stopping = True

        before = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


class DayRunner:
    """Without `exports` it is a dry run, whose orders fill in a sandbox."""

    def __init__(self, context: Context, exports: Exports | None) -> None:
        self._context, self._exports, self._journal = context, exports, context.journal
        self._rebalancer = Rebalancer(context)

    def run(self, panel: Panel, days: range, first_traded: int) -> None:
        """Decide the days, and trade those from `first_traded` on."""
        context, journal = self._context, self._journal
        context.catch_up()
        if (plan := journal.plan) is not None and (journal.halt or plan.day < first_traded):
            self._rebalancer.give_up(plan, f"halted, as {journal.halt}" if journal.halt else "the day ended first")
            self._record(plan.day, announce=True)
        context.executor.agreed_wallet()  # before any close is valued: or the equity would not be the account's
        if days or journal.plan:
            context.exchange.check_clock()
            self._run_node(panel, days, first_traded)
        if unknown := context.tracker.unknown():
            raise RunError(f"The fate of order {unknown[0].order.id} is not known yet. Its money stays reserved.")

    def _run_node(self, panel: Panel, days: range, first_traded: int) -> None:
        context, settings = self._context, self._context.settings
        leavers = [asset for asset in context.assets if asset not in settings.universe]
        if days:
            refresh_signals(settings, type(context.exchange), days.stop, context.alerts, context.waiter)
        market = context.exchange.history(days[0], days[-1], leavers) if days else MarketData()
        account, is_real = context.account, self._exports is not None and not context.account.is_simulated
        with closing(Node(context, panel, days, account.adapter if is_real else None)) as node:
            sender: Sender = account if is_real and account.adapter is None else node
            node.start()
            if (plan := self._journal.plan) is not None:
                self._trade(plan, sender, is_new=False)
            if days:
                node.feed(market)
            for day in days:
                context.waiter.check()
                self._rebalancer.begin_day(
                    node.next_decision(), _closes(market, leavers, day), latest=day >= first_traded
                )
                if (plan := self._journal.plan) is None:
                    self._record(day, announce=True)
                else:
                    self._trade(plan, sender, is_new=True)
                node.finish(self._journal.decisions(day)[0])

    def _trade(self, plan: Plan, sender: Sender, *, is_new: bool) -> None:
        fills = self._count_fills(plan.day)
        try:
            undone = self._rebalancer.carry_out(plan, sender)
        except BaseException:
            self._record(plan.day, announce=False)
            raise
        self._record(plan.day, announce=is_new or not undone or self._count_fills(plan.day) > fills)
        if undone and not self._context.exchange.is_real_time:
            self._rebalancer.give_up(plan, "another try would meet the same prices")
            self._record(plan.day, announce=False)
        elif undone:
            raise RunError(f"{to_date(plan.day)} is not fully traded: {by_reason(undone)}.")

    def _count_fills(self, day: int) -> int:
        return sum(len(order.fills) for order in self._journal.orders(day))

    def _record(self, day: int, *, announce: bool) -> None:
        decision = self._journal.decisions(day)[0]
        if self._exports and decision.execution:
            self._exports.add(decision)
        if announce:
            announce_day(self._context.alerts, decision, self._context.quote, dry_run=self._exports is None)


def _closes(market: MarketData, assets: list[str], day: int) -> dict[str, float]:
    tables = {asset: market.traded_bars[asset] for asset in assets if asset in market.traded_bars}
    return {asset: close for asset, bars in tables.items() for close in bars.close[bars.day == day].tolist()}
