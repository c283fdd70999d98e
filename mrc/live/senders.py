"""How an order leaves. The day's go through the engine; `flatten` and `withdraw` must not depend on that."""

from typing import Protocol

from mrc.errors import MrcError
from mrc.live.binance.account import Account
from mrc.live.binance.refusals import Refused, is_verdict
from mrc.live.guards import Quote
from mrc.portfolio.orders import Order, Trade
from mrc.settings.tree import Costs


class Sender(Protocol):
    """It fills in an order only with what is certain, and otherwise leaves it `open`."""

    id_prefix: str  # what the exchange sees before our order id
    is_simulated: bool

    def send(self, order: Order, quote: Quote) -> None: ...


class RestSender:
    id_prefix, is_simulated = "", False

    def __init__(self, account: Account) -> None:
        self._account = account

    def send(self, order: Order, quote: Quote) -> None:
        try:
            self._account.place(order)
        except MrcError as error:
            order.reason = str(error)
            if isinstance(error, Refused) and error.status < 500 and is_verdict(error.code):
                order.status = "rejected"


class PaperSender:
    """Sells at the bid, less `costs`."""

    id_prefix, is_simulated = "", True

    def __init__(self, costs: Costs, quote: str) -> None:
        self._costs, self._quote = costs, quote

    def send(self, order: Order, quote: Quote) -> None:
        price = quote.bid * (1 - self._costs.slippage)
        fee = round(order.quantity * price * self._costs.fee, 8)
        order.trades, order.status = [Trade(order.id, order.quantity, price, fee, self._quote)], "filled"
