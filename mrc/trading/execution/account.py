"""Trades a host's whole account to a target: sells first, then buys with the cash in hand."""

from collections.abc import Callable, Mapping
from dataclasses import replace as with_fields

from msgspec.structs import replace

from mrc.days import close_ns, day_closed_at, day_number
from mrc.errors import RunError
from mrc.runs.records import Decision, ExecutionTrace, Fill, OrderTrace
from mrc.settings import Settings
from mrc.trading.accounting.valuation import Holdings, Valuer
from mrc.trading.execution.executor import Broker, Finish, Order, Timing, trace_execution
from mrc.trading.execution.sizing import plan_rebalance, with_price_allowance

_CURRENT_NS = 300 * 10**9


class AccountExecutor:
    """In a backtest, where orders fill at the close and balances follow at once."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._costs = settings, settings.costs
        self._quote, self._rate, self._valuer = settings.market.quote, settings.costs.fee, Valuer()
        self._has_filled = False

    def rebalance(self, broker: Broker, decision: Decision, timing: Timing, finish: Finish) -> None:
        holdings = self.value(broker, decision.evidence.close, decision.evidence.reused)
        if timing is Timing.OVERTAKEN:
            finish(replace(trace_execution(holdings, [], {}), notes=["Not traded: a later day had closed."]))
        else:
            self._trade_in_time(broker, decision, timing, holdings, finish)

    def value(self, broker: Broker, closes: Mapping[str, float], reused: list[str]) -> Holdings:
        return self._valuer.value(*broker.balances(), closes, reused)

    def trade(
        self,
        broker: Broker,
        target: Mapping[str, float],
        holdings: Holdings,
        finish: Callable[[ExecutionTrace], None],
        prices: Mapping[str, float] | None = None,
    ) -> None:
        """`prices` size the orders, where they are not the closes."""
        sized = holdings if prices is None else with_fields(holdings, prices=prices)
        plan = plan_rebalance(sized, target, broker.lots, self._settings.execution.band)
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
        self, broker: Broker, decision: Decision, timing: Timing, holdings: Holdings, finish: Finish
    ) -> None:
        self.trade(broker, decision.target, holdings, finish)

    def _send(self, broker: Broker, orders: list[Order], ended: Callable[[], None]) -> None:
        broker.send(orders, ended)

    def _check_venue(self, orders: list[Order]) -> None:
        """A venue that fills nothing would pass for a strategy that holds cash."""
        self._has_filled = self._has_filled or any(order.trades for order in orders)
        if orders and not self._has_filled and all(order.status == "rejected" for order in orders):
            raise RunError(
                f"{self._settings.market.exchange} rejected every order: {orders[0].reason}. A simulated venue needs "
                "bars with volume, bar_execution=True and an L1 book_type, or else quotes."
            )

    def _trace(self, order: Order, prices: Mapping[str, float]) -> OrderTrace:
        fills = [
            Fill(trade.quantity, trade.price, trade.fee_value(order.asset, self._quote, prices.get, self._rate))
            for trade in order.trades
        ]
        return OrderTrace(order.id, order.asset, order.side, order.quantity, order.status, fills, order.reason)


class LiveAccountExecutor(AccountExecutor):
    """In a user's live node, where prices move after the close and balances come after fills."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._costs, self._patience = with_price_allowance(settings.costs), settings.live.timeout_seconds

    def _trade_in_time(
        self, broker: Broker, decision: Decision, timing: Timing, holdings: Holdings, finish: Finish
    ) -> None:
        day, closes = day_number(decision.date), decision.evidence.close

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
                self.trade(broker, decision.target, holdings, finish, current())

        if timing is Timing.AT_CLOSE:
            self.trade(broker, decision.target, holdings, finish, {**closes, **since(close_ns(day) + 1)})
        elif day < day_closed_at(broker.now_ns()) - 1:
            refuse("a later day has closed")
        else:
            broker.watch_quotes()
            broker.wait(lambda: len(current()) == len(closes), trade_if_priced, self._patience)

    def _send(self, broker: Broker, orders: list[Order], ended: Callable[[], None]) -> None:
        before = broker.balances()

        def answered() -> None:
            if waiting := [order.id for order in orders if order.status == "open"]:
                raise RunError(
                    f"{self._settings.market.exchange} has not ended order {waiting[0]} within live.timeout_seconds, "
                    "so what the account holds is not known. Check that order at the venue, and start again."
                )
            broker.wait(lambda: _is_booked(before, broker.balances(), orders), booked, self._patience)

        def booked() -> None:
            if not _is_booked(before, broker.balances(), orders):
                raise RunError(
                    f"The balances at {self._settings.market.exchange} did not follow the fills within "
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
