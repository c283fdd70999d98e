"""One try at the work that is due: finish the day that was begun, then decide and trade the new ones."""

from contextlib import closing

from mrc.agents.panel import Panel
from mrc.data.market import MarketData
from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.announcing import announce_day, by_reason
from mrc.live.checks import require_clock
from mrc.live.context import Context
from mrc.live.exports import Exports
from mrc.live.host import Host
from mrc.live.journal import Plan
from mrc.live.senders import RestSender, Sender
from mrc.live.signals import refresh_signals
from mrc.live.trader import Trader


class Session:
    """Without `exports` it is a dry run, whose orders fill in a sandbox."""

    def __init__(self, context: Context, exports: Exports | None) -> None:
        self._context, self._exports, self._journal = context, exports, context.journal
        self._trader = Trader(context)

    def run(self, panel: Panel, days: range, first_traded: int) -> None:
        """Decide the days, and trade those from `first_traded` on."""
        context, journal = self._context, self._journal
        context.catch_up()
        if (plan := journal.plan) is not None and (journal.halt or plan.day < first_traded):
            self._trader.give_up(plan, f"halted, as {journal.halt}" if journal.halt else "the day ended first")
            self._record(plan.day, announce=True)
        context.dealer.agreed_wallet()  # before any close is valued: the book's equity would not be the account's
        if days or journal.plan:
            require_clock(context)
            self._run_node(panel, days, first_traded)
        if unknown := context.ordering.unknown():
            raise RunError(f"The fate of order {unknown[0].order.id} is not known yet. Its money stays reserved.")

    def _run_node(self, panel: Panel, days: range, first_traded: int) -> None:
        context, settings = self._context, self._context.settings
        leavers = [asset for asset in context.assets if asset not in settings.universe]
        if days and context.rest is not None and settings.live.refresh_signals:
            refresh_signals(settings, context.connection.venue, days.stop, context.alerts, context.pulse)
        market = context.market.history(days[0], days[-1], leavers) if days else MarketData()
        account = context.account if self._exports else None
        direct = RestSender(account) if account and context.connection.is_behind_socks else None
        with closing(Host(context, panel, days, simulated=account is None or direct is not None)) as host:
            host.start()
            if (plan := self._journal.plan) is not None:
                self._trade(plan, direct or host, is_new=False)
            if days:
                host.feed(market)
            for day in days:
                context.pulse.check()
                self._trader.begin_day(host.next_decision(), _closes(market, leavers, day), latest=day >= first_traded)
                if (plan := self._journal.plan) is None:
                    self._record(day, announce=True)
                else:
                    self._trade(plan, direct or host, is_new=True)
                host.finish(self._journal.decisions(day)[0])

    def _trade(self, plan: Plan, sender: Sender, *, is_new: bool) -> None:
        fills = self._count_fills(plan.day)
        try:
            undone = self._trader.carry_out(plan, sender)
        except BaseException:
            self._record(plan.day, announce=False)
            raise
        self._record(plan.day, announce=is_new or not undone or self._count_fills(plan.day) > fills)
        if undone and self._context.rest is None:  # a replay's next try would meet the same prices
            self._trader.give_up(plan, "a replay does not try again")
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
