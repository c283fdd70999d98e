"""A live day's trading: value the book, apply the guards, journal a plan, and carry it out."""

from collections.abc import Callable, Mapping
from dataclasses import replace as with_fields
from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import RunError
from mrc.live import guards
from mrc.live.account import Account
from mrc.live.alerts import Alerts
from mrc.live.journal import Book, Journal, Plan
from mrc.live.ordering import Ordering
from mrc.live.state import grant
from mrc.live.waiting import in_thread
from mrc.runs.records import Decision, Side
from mrc.settings import Settings
from mrc.trading.accounting.valuation import Holdings
from mrc.trading.execution.executor import Broker, trace_execution
from mrc.trading.execution.sizing import Lot, Rebalance, plan_rebalance, with_price_allowance

_MOST_FLATTENING_ORDERS = 50


class Trader:
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        ordering: Ordering,
        account: Account | None,
        broker: Broker,
        price: Callable[[str], float | None],
        alerts: Alerts,
    ) -> None:
        self._settings, self._guards = settings, settings.live.guards
        self._journal, self._ordering, self._account = journal, ordering, account
        self._broker, self._price, self._alerts = broker, price, alerts
        self._quote = settings.market.quote
        self._costs = settings.costs if journal.identity.venue == "replay" else with_price_allowance(settings.costs)

    async def check_wallet(self) -> None:
        """What the wallet no longer holds was withdrawn. What it holds beyond the book is not ours."""
        if self._account is None:
            return
        wallet = {asset: each.free + each.locked for asset, each in (await in_thread(self._account.wallet)).items()}
        with self._journal.transaction():
            book = self._journal.book
            short = {asset: gap for asset, held in book.balances.items() if (gap := held - wallet.get(asset, 0)) > 0}
            for asset, gap in short.items():
                book.add(asset, -gap, flow=True)
            self._journal.put("book", book)
        if taken := [f"{gap.normalize():,f} {asset}" for asset, gap in short.items() if gap > Decimal("1e-6")]:
            self._alerts.send(
                "warning", f"Booked as withdrawn, since the account no longer holds it: {', '.join(taken)}."
            )
        grant(self._journal, self._settings, wallet, self._alerts)

    async def begin_day(self, decision: Decision, *, latest: bool) -> None:
        """Journal the decision, with a plan if it is to be traded."""
        day, closes = day_number(decision.date), decision.evidence.close
        most = await self._largest_orders(closes) if latest else {}
        with self._journal.transaction():
            book = self._journal.book
            if not latest and not book.equity:  # the account begins with the first day that it can trade
                self._journal.put_decision(decision)
                return
            holdings = book.valuer.value(
                book.held(self._quote), book.coins(self._quote), closes, decision.evidence.reused
            )
            flow = _close_books(book, holdings, self._quote)
            drawdown = 1 - book.fraction_of_peak
            if drawdown >= self._guards.max_drawdown and not self._journal.halt:
                self._journal.put("halt", f"the account fell {drawdown:.1%} from its peak on {decision.date}")
            halt = self._journal.halt
            objection = (
                "the day was missed"
                if not latest
                else f"halted, as {halt}"
                if halt
                else guards.fallback_objection(decision, self._guards)
            )
            plan, notes = (
                (Plan(day, {}, {}, {}, {}), [f"Not traded: {objection}."])
                if objection
                else self._plan(decision, holdings, most)
            )
            execution = replace(trace_execution(holdings, [], {}), flow=flow, notes=notes)
            self._journal.put_decision(replace(decision, execution=execution))
            self._journal.put("book", book)
            self._journal.put("plan", plan)

    async def carry_out(self, plan: Plan, *, overtaken: bool = False) -> Decision:
        """From wherever an earlier process stopped. `overtaken` by a later day, nothing more is sent."""
        (decision,) = self._journal.decisions(plan.day)
        closes = decision.evidence.close
        await self._send(plan, "sell", plan.sells, closes, overtaken)
        if plan.buys is None:
            rebalance = Rebalance(plan.prices, self._lots(closes), wanted=plan.wanted, skipped=plan.skipped)
            plan.buys = rebalance.buys(self._journal.book.held(self._quote), self._costs)
            self._journal.put("plan", plan)
        await self._send(plan, "buy", plan.buys, closes, overtaken)
        with self._journal.transaction():
            (decision,) = self._journal.decisions(plan.day)
            if decision.execution is not None:
                decision = replace(decision, execution=replace(decision.execution, skipped=plan.skipped))
            self._journal.put_decision(decision)
            self._journal.put("plan", None)
        return decision

    async def flatten(self, day: int) -> list[str]:
        """Sell every managed coin, whatever the guards say. Returns what could not be sold."""
        unsold = []
        for asset in self._journal.book.coins(self._quote):
            most = (await self._largest_orders({asset: 0})).get(asset)
            for _ in range(_MOST_FLATTENING_ORDERS):
                book, price = self._journal.book, self._price(asset)
                held = book.held(asset) - book.valuer.stranded_quantity.get(asset, 0.0)
                if price is None:
                    unsold += [asset] * (held > 0)
                    break
                quantity = await self._fit(asset, "sell", min(held, most or held), price)
                if quantity is None:
                    break
                if not (await self._ordering.place(self._broker, day, asset, "sell", quantity)).trades:
                    unsold.append(asset)
                    break
            else:
                unsold.append(asset)
        return unsold

    def _plan(self, decision: Decision, holdings: Holdings, most: Mapping[str, float]) -> tuple[Plan, list[str]]:
        closes = decision.evidence.close
        current = {asset: self._price(asset) for asset in closes}
        unpriced = [asset for asset in closes if current[asset] is None]
        if len(unpriced) > self._guards.max_missing_share * len(closes):
            raise RunError(f"Not trading on stale data: there is no current price for {', '.join(unpriced)}.")
        objections = {
            asset: why
            for asset in closes
            if (why := guards.price_objection(current[asset], closes[asset], self._guards))
        }
        # A doubted price must not size the other orders either.
        prices = {asset: closes[asset] if asset in objections else current[asset] or closes[asset] for asset in closes}
        holdings = with_fields(holdings, prices=prices)
        plan = plan_rebalance(holdings, decision.target, self._lots(closes), self._settings.execution.band)
        notes = []
        for asset, why in objections.items():
            if plan.sells.pop(asset, None) or plan.wanted.pop(asset, None):
                plan.skipped[asset] = why
                notes.append(f"{asset} was not traded: {why}.")
        notes += guards.limit_orders(plan, holdings.liquid, most, self._guards, self._quote)
        return Plan(day_number(decision.date), prices, plan.sells, plan.wanted, plan.skipped), notes

    async def _send(
        self, plan: Plan, side: Side, orders: Mapping[str, float], closes: Mapping[str, float], overtaken: bool
    ) -> None:
        sent = {order.asset for order in self._journal.orders(plan.day)}
        for asset, planned in orders.items():
            if asset in sent or asset in plan.skipped:
                continue
            price = self._price(asset)
            objection = (
                "the day ended first" if overtaken else guards.price_objection(price, closes[asset], self._guards)
            )
            quantity = None if objection or price is None else await self._fit(asset, side, planned, price)
            if quantity is None or self._journal.halt:
                plan.skipped[asset] = objection or ("halted" if self._journal.halt else "below the minimum order")
                self._journal.put("plan", plan)
            else:
                await self._ordering.place(self._broker, plan.day, asset, side, quantity)

    async def _fit(self, asset: str, side: Side, quantity: float, price: float) -> float | None:
        """Within the book, the wallet and the lot, as they are now: fees may have come out of them since the plan."""
        source, lot = asset if side == "sell" else self._quote, self._broker.lots[asset]
        available = self._journal.book.held(source)
        if self._account is not None:
            balance = (await in_thread(self._account.wallet)).get(source)
            available = min(available, float(balance.free) if balance else 0.0)
        if side == "buy":
            available /= price * (1 + self._costs.slippage) * (1 + self._costs.fee)
        quantity = lot.floor(min(quantity, available))
        return quantity if lot.accepts(quantity, price) else None

    def _lots(self, assets: Mapping[str, float]) -> dict[str, Lot]:
        return {asset: self._broker.lots.get(asset, Lot()) for asset in assets}

    async def _largest_orders(self, assets: Mapping[str, float]) -> dict[str, float]:
        if self._account is None:
            return {}
        return {
            asset: await in_thread(partial(self._account.largest_order, asset))
            for asset in assets
            if asset in self._broker.lots
        }


def _close_books(book: Book, holdings: Holdings, quote: str) -> float:
    """Move the drawdown by the day's return, in which deposits and withdrawals have no part. Returns their value."""
    prices = {**book.valuer.last_prices, quote: 1.0}
    flow = sum(float(amount) * prices.get(asset, 0.0) for asset, amount in book.flows.items()) if book.equity else 0.0
    if book.equity:
        book.fraction_of_peak = min(1.0, book.fraction_of_peak * (holdings.equity - flow) / book.equity)
    book.equity, book.flows = holdings.equity, {}
    return flow
