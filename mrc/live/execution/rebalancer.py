"""A live day's trading: value the account, apply the guards, journal a plan, and carry it out."""

from collections.abc import Mapping

from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import RunError
from mrc.live.exchange.interface import Sender
from mrc.live.execution import guards
from mrc.live.execution.context import Context
from mrc.live.execution.drawdown import check_drawdown
from mrc.live.execution.valuation import least_order
from mrc.live.state import keys
from mrc.live.state.managed import Moment
from mrc.live.state.records import Plan
from mrc.portfolio.orders import trace_execution
from mrc.portfolio.schedule import NOT_DUE, is_due
from mrc.portfolio.sizing import Rebalance, plan_rebalance, with_liquidity
from mrc.portfolio.valuation import Holdings
from mrc.runs.records import Decision, OrderTrace, Side


class Rebalancer:
    def __init__(self, context: Context) -> None:
        self._context, self._journal, self._executor = context, context.journal, context.executor
        self._exchange, self._guards, self._quote = context.exchange, context.settings.live.guards, context.quote

    def begin_day(self, decision: Decision, leavers: Mapping[str, float], *, latest: bool) -> None:
        """Journal the decision, with a plan if it is to be traded. `leavers` are closes from outside the universe."""
        day, journal = day_number(decision.date), self._journal
        objection = guards.fallback_objection(decision, self._guards) if latest else "the day was missed"
        if objection and latest and self._exchange.is_real_time and not journal.halt:
            raise RunError(f"{decision.date} is not traded yet: {objection}. Check the model server and its replies.")
        with journal.editing_account() as managed:
            was_traded = not latest and journal.count_orders(day) > 0
            if not (
                latest or was_traded or managed.has_begun
            ):  # the account begins with the first day that it can trade
                journal.put_decision(decision)
                return
            evidence = replace(decision.evidence, close={**decision.evidence.close, **leavers})
            rules, least = self._context.settings.execution, least_order(self._exchange, evidence.close)
            closing = Moment(day, self._quote, evidence.close, least)
            holdings, flow = managed.close(closing, evidence.reused, rules.write_off_days)
            check_drawdown(self._context, managed.close_drawdown, f"on {decision.date}")
            if latest and journal.halt:
                objection = f"halted, as {journal.halt}"
            notes = [f"Not traded: {objection}."] if objection else []
            if was_traded:
                notes = ["It was decided after its orders had been sent."]
            waits = not objection and not is_due(rules, journal.get(keys.TRADED_DAY), day)
            skipped = dict.fromkeys(holdings.quantities if waits else (), NOT_DUE)
            execution = replace(trace_execution(holdings, [], skipped), flow=flow, notes=notes)
            execution = replace(execution, net_equity=managed.record.net_equity)
            journal.put_decision(replace(decision, evidence=evidence, execution=execution))
            journal.put(keys.PLAN, None if objection or waits else Plan(day))

    def carry_out(self, plan: Plan, sender: Sender) -> dict[str, str]:
        """From wherever an earlier try stopped. Returns why each asset is not done; the plan stays while any is."""
        decision = self._journal.decisions(plan.day)[0]
        if not plan.prices:
            plan = self._size(decision)
        closes = decision.evidence.close
        undone = self._work(sender, plan, "sell", plan.sells, closes)
        sales = sum(bool(order.fills) for order in self._orders(plan) if order.side == "sell")
        if plan.buys is None or sales != plan.sales:
            plan.buys, plan.sales = self._afford(plan), sales
            self._journal.put(keys.PLAN, plan)
        undone |= self._work(sender, plan, "buy", plan.buys, closes)
        self._executor.agreed_wallet()
        for sent in self._context.tracker.unknown():
            undone.setdefault(sent.order.asset, f"the fate of order {sent.order.id} is not known yet")
        with self._journal.transaction():
            self._amend(plan.day, plan.skipped | undone, [])
            if not undone:
                self._journal.remove(keys.PLAN)
                if not plan.cut:
                    self._journal.put(keys.TRADED_DAY, plan.day)
        return undone

    def give_up(self, plan: Plan, why: str) -> None:
        with self._journal.transaction():
            self._amend(plan.day, None, [f"Not fully traded: {why}."])
            self._journal.remove(keys.PLAN)

    def _size(self, decision: Decision) -> Plan:
        day, closes, settings = day_number(decision.date), decision.evidence.close, self._context.settings
        target = {asset: weight for asset, weight in decision.members_target.items() if asset in settings.universe}
        managed, rules = self._journal.managed, self._exchange.rules
        stranded = managed.valuer.stranded_quantity
        held = {asset: amount - stranded.get(asset, 0.0) for asset, amount in managed.coins(self._quote).items()}
        leavers = [asset for asset in held if asset not in target]
        # One that cannot be sold is frozen, and must not fail every later day.
        stuck = [asset for asset in leavers if asset not in closes or rules(asset).closed]
        prices = self._prices(
            {asset: closes[asset] for asset in closes if asset in (*target, *leavers) and asset not in stuck}
        )
        lots = {asset: rules(asset).lot for asset in prices}
        liquidity = {asset: each for asset, each in decision.evidence.liquidity.items() if asset in lots}
        lots |= with_liquidity(lots, liquidity, replace(settings.costs, impact=0.0))
        holdings = Holdings(
            managed.held(self._quote), {asset: held[asset] for asset in held if asset in prices}, prices, {}
        )
        sized = plan_rebalance(holdings, target, lots, settings.execution.band)
        orders = self._journal.orders(day)
        traded = sum(fill.quantity * fill.price for order in orders for fill in order.fills)
        cuts = guards.limit_orders(sized, holdings.liquid, traded, self._guards, self._quote)
        notes = cuts + [
            f"{asset} has left the universe and cannot be sold now; to let go of it, see `mrc live reconcile`."
            for asset in stuck
            if managed.value({asset: managed.balances[asset]}, self._quote) >= self._executor.dust
        ]
        plan = Plan(day, prices, sized.sells, sized.wanted, sized.skipped, first_order=len(orders), cut=bool(cuts))
        with self._journal.transaction():
            self._amend(day, None, notes)
            self._journal.put(keys.PLAN, plan)
        return plan

    def _prices(self, closes: Mapping[str, float]) -> dict[str, float]:
        """The current ones. Where that is doubted, the close sizes the other orders."""
        current = {
            asset: guards.trusted_price(self._exchange.quote(asset), close, self._guards)
            for asset, close in closes.items()
        }
        unpriced = [asset for asset, price in current.items() if price is None]
        if len(unpriced) > self._guards.max_missing_share * len(closes):
            raise RunError(
                f"Not trading on stale data: there is no trustworthy price for {', '.join(unpriced)}. "
                "If a pair has stopped trading for good, take it out of universe."
            )
        return {asset: current[asset] or close for asset, close in closes.items()}

    def _afford(self, plan: Plan) -> dict[str, float]:
        """What has been bought, and as much of the rest as the cash allows."""
        bought = self._filled(plan, "buy")
        pending = {sent.order.asset for sent in self._context.tracker.unknown()}
        rest = {asset: left for asset, wanted in plan.wanted.items() if (left := wanted - bought.get(asset, 0.0)) > 0}
        lots = {asset: self._exchange.rules(asset).lot for asset in rest}
        rebalance = Rebalance(plan.prices, lots, wanted={a: left for a, left in rest.items() if a not in pending})
        more = rebalance.buys(self._executor.available(self._quote), self._executor.costs)
        plan.skipped = {asset: why for asset, why in plan.skipped.items() if asset not in plan.wanted}
        plan.skipped |= {asset: why for asset, why in rebalance.skipped.items() if asset not in bought}
        more |= {asset: left for asset, left in rest.items() if asset in pending}
        return {asset: bought.get(asset, 0.0) + quantity for asset, quantity in more.items()}

    def _work(
        self, sender: Sender, plan: Plan, side: Side, totals: Mapping[str, float], closes: Mapping[str, float]
    ) -> dict[str, str]:
        filled, undone = self._filled(plan, side), {}
        for asset, quantity in totals.items():
            left = quantity - filled.get(asset, 0.0)
            if self._exchange.rules(asset).lot.accepts(left, plan.prices[asset]) and (
                why := self._executor.work(sender, plan.day, asset, side, left, closes[asset], "rebalance")
            ):
                undone[asset] = why
        for asset in totals.keys() - undone.keys() - self._filled(plan, side).keys():
            plan.skipped[asset] = "below the minimum order"
        return undone

    def _orders(self, plan: Plan) -> list[OrderTrace]:
        return self._journal.orders(plan.day)[plan.first_order :]

    def _filled(self, plan: Plan, side: Side) -> dict[str, float]:
        filled: dict[str, float] = {}
        for order in self._orders(plan):
            for fill in order.fills if order.side == side else ():
                filled[order.asset] = filled.get(order.asset, 0.0) + fill.quantity
        return filled

    def _amend(self, day: int, skipped: dict[str, str] | None, notes: list[str]) -> None:
        decision = self._journal.decisions(day)[0]
        if (account := decision.execution) is not None:
            notes = list(dict.fromkeys([*account.notes, *notes]))
            account = replace(account, orders=[], notes=notes, skipped=account.skipped if skipped is None else skipped)
            self._journal.put_decision(replace(decision, execution=account))
