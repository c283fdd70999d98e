"""One order at a time, journalled before it is sent and followed until its fate is certain."""

import asyncio
import time
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from mrc.errors import RunError
from mrc.live.account import Account
from mrc.live.journal import Book, Journal
from mrc.live.waiting import News, in_thread
from mrc.runs.records import Fill, OrderTrace, Side
from mrc.settings import Settings
from mrc.trading.execution.executor import Broker, Order, Trade

_RECONNECT_SECONDS = 10


class Ordering:
    """`account` is the exchange's own word on orders; the sandbox has none, and dies with the process."""

    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        account: Account | None,
        news: News,
        price: Callable[[str], float | None],
    ) -> None:
        self.busy = asyncio.Lock()
        self._settings = settings
        self._journal = journal
        self._account = account
        self._news = news
        self._price = price
        self._attempts = 0  # the engine refuses an id that it has seen

    async def recover(self) -> None:
        """Settle what an earlier process left open."""
        for sent, sent_ms in self._journal.open_orders():
            if self._account is None:
                self._journal.forget_order(sent.id)
            else:
                self._book(await self._find_out(self._account, sent, sent_ms))

    async def place(self, broker: Broker, day: int, asset: str, side: Side, quantity: float) -> Order:
        """A denied order never left this process: the socket was down, or the engine's balances were stale."""
        deadline = time.monotonic() + max(_RECONNECT_SECONDS, self._settings.live.timeout_seconds)
        while True:
            order = await self._place_once(broker, day, asset, side, quantity)
            if order.status != "denied" or self._account is None or time.monotonic() > deadline:
                return order
            broker.refresh_balances()
            await asyncio.sleep(1)
            if self._journal.halt and not self._journal.flattening:
                return order
            self._journal.forget_order(order.id)

    async def _place_once(self, broker: Broker, day: int, asset: str, side: Side, quantity: float) -> Order:
        async with self.busy:
            self._attempts += 1
            name = f"M{self._journal.identity.tag}-{day}-{len(self._journal.orders(day)) + 1}-{self._attempts}"
            sent, sent_ms = (
                OrderTrace(name, asset, side, float(f"{quantity:.15g}"), "open", []),
                time.time_ns() // 10**6,
            )
            self._journal.open_order(sent, day, sent_ms)
            order = Order(asset, side, quantity, name)
            broker.send([order], self._news.ring)
            await self._news.until(lambda: order.status != "open", self._settings.live.timeout_seconds)
            if self._account is not None and order.status not in ("filled", "denied"):
                order = await self._find_out(self._account, sent, sent_ms, order.reason)
            elif order.status == "open":
                raise RunError(f"The sandbox did not answer the order for {asset}.")
            self._book(order)
            return order

    async def _find_out(self, account: Account, sent: OrderTrace, sent_ms: int, refusal: str = "") -> Order:
        """A timeout can look like a rejection, so only the exchange's own records count. Nothing is sent again.

        A refusal is believed once the order is too old to arrive, which is also the pause that a 429 asks for.
        """
        patience = self._settings.live.timeout_seconds
        deadline = time.monotonic() + 2 * patience
        while True:
            too_late_to_arrive = time.time() > sent_ms / 1000 + patience
            order = await in_thread(partial(account.look_up, sent, sent_ms))
            if order is not None and order.status != "open":
                return order
            if order is None and too_late_to_arrive:
                reason = refusal or "the exchange never received it"
                return Order(
                    sent.asset, sent.side, sent.quantity, sent.id, [], "rejected" if refusal else "lost", reason
                )
            if time.monotonic() > deadline:
                raise RunError(
                    f"Order {sent.id} for {sent.asset} is still open. Nothing more is sent until it has ended."
                )
            await asyncio.sleep(patience / 10)

    def _book(self, order: Order) -> None:
        quote, rate = self._settings.market.quote, self._settings.costs.fee
        fills = [
            Fill(trade.quantity, trade.price, trade.fee_value(order.asset, quote, self._price, rate))
            for trade in order.trades
        ]
        trace = OrderTrace(order.id, order.asset, order.side, order.quantity, order.status, fills, order.reason[:300])
        with self._journal.transaction():
            book = self._journal.book
            for trade, fill in zip(order.trades, fills, strict=True):
                _book_trade(book, order, trade, fill.fee, quote)
            self._journal.put("book", book)
            self._journal.end_order(trace)


def _book_trade(book: Book, order: Order, trade: Trade, fee_value: float, quote: str) -> None:
    """A fee that Binance takes from BNB that is not ours is made good with cash, which then is not ours either."""
    quantity, price, fee = (Decimal(repr(number)) for number in (trade.quantity, trade.price, trade.fee))
    bought = quantity if order.side == "buy" else -quantity
    book.add(order.asset, bought)
    book.add(quote, -round(bought * price, 8))
    if 0 < fee <= book.balances.get(trade.fee_asset, 0):
        book.add(trade.fee_asset, -fee)
    else:
        book.add(quote, -round(Decimal(repr(fee_value)), 8))
