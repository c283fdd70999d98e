"""One try at the work that is due: finish the day that was begun, then decide and trade the new ones."""

from contextlib import closing

from mrc.agents.panel import Panel
from mrc.data.market import MarketData
from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.exchange.interface import Sender
from mrc.live.execution.context import Context
from mrc.live.execution.rebalancer import Rebalancer
from mrc.live.monitoring.alerts import announce_day, by_reason
from mrc.live.node import Node
from mrc.live.signals import refresh_signals
from mrc.live.state.exports import Exports
from mrc.live.state.records import Plan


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
