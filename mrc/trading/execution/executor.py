"""Who turns a decision into orders, and what they need of the Strategy that carries them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from mrc.runs.records import Decision, ExecutionTrace, Fill, OrderTrace, Side
from mrc.settings import Settings
from mrc.trading.accounting.valuation import Holdings, Valuer
from mrc.trading.execution.sizing import Lot, plan_rebalance

type Finish = Callable[[ExecutionTrace], None]


class Trade(NamedTuple):
    """A fill as the venue reports it, with the fee in whatever it was taken from."""

    id: str
    quantity: float
    price: float
    fee: float
    fee_asset: str


@dataclass(slots=True)
class Order:
    """A market order. The Strategy fills in the rest, and gives it an `id` if it has none."""

    asset: str
    side: Side
    quantity: float
    id: str = ""
    trades: list[Trade] = field(default_factory=list)
    status: str = "open"
    reason: str = ""


class Broker(Protocol):
    @property
    def lots(self) -> Mapping[str, Lot]: ...

    def balances(self) -> tuple[float, dict[str, float]]:
        """Cash, and the quantity of each of the universe's coins."""

    def free_cash(self) -> float: ...

    def refresh_balances(self) -> None: ...

    def send(self, orders: list[Order], ended: Callable[[], None]) -> None:
        """Calls `ended` once all of them have."""


class Desk(Protocol):
    def rebalance(self, broker: Broker, decision: Decision, finish: Finish) -> None: ...


class AccountDesk:
    """Trades a backtest's whole account at the close: sells first, then buys with the cash in hand."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._valuer = Valuer()

    def rebalance(self, broker: Broker, decision: Decision, finish: Finish) -> None:
        self.trade(broker, decision.target, decision.evidence.close, decision.evidence.reused, finish)

    def trade(
        self,
        broker: Broker,
        target: Mapping[str, float],
        closes: Mapping[str, float],
        reused: list[str],
        finish: Finish,
    ) -> None:
        holdings = self._valuer.value(*broker.balances(), closes, reused)
        plan = plan_rebalance(holdings, target, broker.lots, self._settings.execution.band)
        sells = [Order(asset, "sell", quantity) for asset, quantity in plan.sells.items()]

        def buy() -> None:
            affordable = plan.buys(broker.free_cash(), self._settings.costs)
            buys = [Order(asset, "buy", quantity) for asset, quantity in affordable.items()]
            broker.send(buys, lambda: finish(trace_execution(holdings, [*map(_trace, sells + buys)], plan.skipped)))

        broker.send(sells, buy)


def trace_execution(holdings: Holdings, orders: list[OrderTrace], skipped: dict[str, str]) -> ExecutionTrace:
    return ExecutionTrace(holdings.equity, holdings.cash, holdings.quantities, holdings.frozen, orders, skipped)


def _trace(order: Order) -> OrderTrace:
    fills = [Fill(trade.quantity, trade.price, trade.fee) for trade in order.trades]
    return OrderTrace(order.id, order.asset, order.side, order.quantity, order.status, fills, order.reason)
