"""Trades a host's whole account to a target: sells first, then buys with the cash in hand."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from mrc.days import close_ns, day_closed_at
from mrc.errors import RunError
from mrc.portfolio.orders import Broker, Finish, Order, Timing, trace_execution
from mrc.portfolio.schedule import NOT_DUE, ScheduledDay, is_due
from mrc.portfolio.sizing import Lot, plan_rebalance, with_liquidity, with_price_allowance
from mrc.portfolio.valuation import Holdings, Valuer
from mrc.runs.records import Decision, ExecutionTrace, Fill, OrderTrace
from mrc.settings.market import Market
from mrc.settings.tree import Costs, Execution

_CURRENT_NS = 300 * 10**9

type _Done = Callable[[ExecutionTrace], None]


class AccountExecutor:
    """In a backtest, where orders fill at the close and balances follow at once."""

    def __init__(
        self,
        market: Market,
        costs: Costs,
        execution: Execution,
        show_lots: Callable[[Mapping[str, Lot]], None] = lambda _: None,
    ) -> None:
        """`show_lots` tells a fill model the day's liquidity."""
        self._market, self._costs, self._execution, self._show_lots = market, costs, execution, show_lots
        self._last_traded: int | None = None
        self._valuer = Valuer()
        self._has_filled = False

    def rebalance(self, broker: Broker, decision: Decision, timing: Timing, finish: Finish) -> None:
        self.follow(broker, ScheduledDay.of(decision), timing, finish)

    def follow(self, broker: Broker, day: ScheduledDay, timing: Timing, finish: _Done) -> None:
        execution = self._execution
        holdings = self._valuer.value(*broker.balances(), day.close, day.reused, execution.write_off_days)
        if timing is Timing.OVERTAKEN:
            finish(replace(trace_execution(holdings, [], {}), notes=["Not traded: a later day had closed."]))
        elif is_due(execution, self._last_traded, day.day):
            self._trade_in_time(broker, day, timing, holdings, finish)
        else:
            finish(trace_execution(holdings, [], dict.fromkeys(holdings.quantities, NOT_DUE)))

    def _trade(
        self,
        broker: Broker,
        day: ScheduledDay,
        holdings: Holdings,
        finish: _Done,
        prices: Mapping[str, float] | None = None,
    ) -> None:
        """`prices` size the orders, where they are not the closes."""
        sized = holdings if prices is None else replace(holdings, prices=prices)
        self._last_traded, lots = day.day, with_liquidity(broker.lots, day.liquidity, self._costs)
        self._show_lots(lots)
        plan = plan_rebalance(sized, day.target, lots, self._execution.band)
        sells = [Order(asset, "sell", quantity) for asset, quantity in plan.sells.items()]

        def buy() -> None:
            affordable = plan.buys(broker.free_cash(), self._costs)
            buys = [Order(asset, "buy", quantity) for asset, quantity in affordable.items()]
            self._send(broker, buys, lambda: end(sells + buys))

        def end(orders: list[Order]) -> None:
            self._check_venue(orders)
            finish(trace_execution(holdings, [self._trace(order, plan.prices) for order in orders], plan.skipped))

        self._send(broker, sells, buy)

    def _trade_in_time(
        self, broker: Broker, day: ScheduledDay, timing: Timing, holdings: Holdings, finish: _Done
    ) -> None:
        self._trade(broker, day, holdings, finish)

    def _send(self, broker: Broker, orders: list[Order], ended: Callable[[], None]) -> None:
        broker.send(orders, ended)

    def _check_venue(self, orders: list[Order]) -> None:
        """A venue that fills nothing would pass for a strategy that holds cash."""
        self._has_filled = self._has_filled or any(order.trades for order in orders)
        if orders and not self._has_filled and all(order.status == "rejected" for order in orders):
            raise RunError(
                f"{self._market.exchange} rejected every order: {orders[0].reason}. A simulated venue needs "
                "bars with volume, bar_execution=True and an L1 book_type, or else quotes."
            )

    def _trace(self, order: Order, prices: Mapping[str, float]) -> OrderTrace:
        quote, rate = self._market.quote, self._costs.fee
        fills = [
            Fill(trade.quantity, trade.price, trade.fee_value(order.asset, quote, prices.get, rate))
            for trade in order.trades
        ]
        return OrderTrace(order.id, order.asset, order.side, order.quantity, order.status, fills, order.reason)


class LiveAccountExecutor(AccountExecutor):
    """In a user's live node, where prices move after the close and balances come after fills."""

    def __init__(self, market: Market, costs: Costs, execution: Execution, timeout_seconds: float) -> None:
        super().__init__(market, with_price_allowance(costs), execution)
        self._patience = timeout_seconds

    def _trade_in_time(
        self, broker: Broker, day: ScheduledDay, timing: Timing, holdings: Holdings, finish: _Done
    ) -> None:
        # Earlier members of a selection have a close too, and may never trade again.
        closes = {
            asset: close for asset, close in day.close.items() if asset in day.target or asset in holdings.quantities
        }

        def since(time_ns: int) -> dict[str, float]:
            return {asset: price for asset in closes if (price := broker.price_since(asset, time_ns))}

        def refuse(why: str) -> None:
            finish(replace(trace_execution(holdings, [], {}), notes=[f"Not traded: {why}."]))

        def current() -> dict[str, float]:
            return since(broker.now_ns() - _CURRENT_NS)

        def trade_if_priced() -> None:
            if unpriced := [asset for asset in closes if asset not in current()]:
                refuse(f"the close is past, and there is no current price for {', '.join(unpriced)}")
            else:
                self._trade(broker, day, holdings, finish, current())

        if timing is Timing.AT_CLOSE:
            self._trade(broker, day, holdings, finish, {**closes, **since(close_ns(day.day) + 1)})
        elif day.day < day_closed_at(broker.now_ns()) - 1:
            refuse("a later day has closed")
        else:
            broker.watch_quotes()
            broker.wait(lambda: len(current()) == len(closes), trade_if_priced, self._patience)

    def _send(self, broker: Broker, orders: list[Order], ended: Callable[[], None]) -> None:
        before = broker.balances()

        def answered() -> None:
            if waiting := [order.id for order in orders if order.status == "open"]:
                raise RunError(
                    f"{self._market.exchange} has not ended order {waiting[0]} within live.timeout_seconds, "
                    "so what the account holds is not known. Check that order at the venue, and start again."
                )
            broker.wait(lambda: _is_booked(before, broker.balances(), orders), booked, self._patience)

        def booked() -> None:
            if not _is_booked(before, broker.balances(), orders):
                raise RunError(
                    f"The balances at {self._market.exchange} did not follow the fills within "
                    "live.timeout_seconds, so the same coins would be traded again. Check the account, and start again."
                )
            ended()

        broker.send(orders, lambda: None)
        broker.wait(lambda: all(order.status != "open" for order in orders), answered, self._patience)


def _is_booked(
    before: tuple[float, dict[str, float]], now: tuple[float, dict[str, float]], orders: list[Order]
) -> bool:
    """Each traded coin has moved by most of its fills; fees may have come out of it."""
    return all(abs(now[1][order.asset] - before[1][order.asset]) >= order.filled / 2 for order in orders)
