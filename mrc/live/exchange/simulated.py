"""An account that exists only in the journal."""

from collections.abc import Callable, Iterable, Iterator

from mrc.live.exchange.interface import Account, ListedOrder, Quote
from mrc.live.state.records import Sent
from mrc.portfolio.orders import Order, Trade
from mrc.settings.tree import Costs


class SimulatedAccount(Account):
    """The day's orders fill in the node's sandbox. The others are sales, which fill here at the bid."""

    is_simulated = True

    def __init__(self, costs: Costs, quote: str, now: Callable[[], float]) -> None:
        self.slippage, self._fee, self._quote, self._now = costs.slippage, costs.fee, quote, now

    def now_ms(self) -> int:
        return int(self._now() * 1000)

    def wallet(self) -> None:
        return None

    def send(self, order: Order, quote: Quote) -> None:
        price = quote.bid * (1 - self.slippage)
        fee = round(order.quantity * price * self._fee, 8)
        order.trades, order.status = [Trade(order.id, order.quantity, price, fee, self._quote)], "filled"

    def look_up(self, sent: Sent) -> None:
        return None

    def list_orders(self, assets: Iterable[str], since_ms: int) -> Iterator[ListedOrder]:
        return iter(())
