"""The wallet, and the exchange's own word on orders."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from msgspec import Struct, field

from mrc.live.binance.refusals import UNKNOWN_ORDER, UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL, Refused
from mrc.live.binance.rest import Rest
from mrc.live.book import exact
from mrc.live.journal import Sent
from mrc.portfolio.orders import Order, Trade
from mrc.runs.records import Side

# NautilusTrader's adapter puts its broker's code before each of our order ids.
ADAPTER_PREFIX = "x-TD67BGP9-R"
_WORKING = ("NEW", "PENDING_NEW", "PARTIALLY_FILLED", "PENDING_CANCEL")
_CLOCK_SLACK_MS = 60_000
_PAGE = 1000


class Balance(Struct, frozen=True):
    asset: str = ""
    free: Decimal = Decimal()
    locked: Decimal = Decimal()

    @property
    def total(self) -> Decimal:
        return self.free + self.locked


type Wallet = Mapping[str, Balance]


class Profile(Struct, rename="camel"):
    balances: list[Balance]
    can_trade: bool = True
    permissions: list[str] = field(default_factory=list)


class KeyRights(Struct, rename="camel"):
    enable_withdrawals: bool
    enable_spot_and_margin_trading: bool = True


class ListedOrder(Struct, rename="camel"):
    order_id: int
    client_order_id: str
    status: str
    side: str
    orig_qty: float
    executed_qty: Decimal
    time: int = 0


class _Trade(Struct, rename="camel"):
    id: int
    qty: Decimal
    price: float
    commission: float
    commission_asset: str
    time: int


class _Fill(Struct, rename="camel"):
    trade_id: int
    qty: float
    price: float
    commission: float
    commission_asset: str


class _Placed(Struct, rename="camel"):
    status: str
    transact_time: int
    fills: list[_Fill]


class Account:
    def __init__(self, rest: Rest, quote: str) -> None:
        self.rest, self._quote = rest, quote

    def profile(self) -> Profile:
        return self.rest.signed("/api/v3/account", Profile, omitZeroBalances="true")

    def wallet(self) -> Wallet:
        return {balance.asset: balance for balance in self.profile().balances}

    def coins(self) -> list[str]:
        """Those in the wallet that could have a pair."""
        return [asset for asset in self.wallet() if asset.isascii() and asset.isalnum() and asset != self._quote]

    def key_rights(self) -> KeyRights:
        return self.rest.signed("/sapi/v1/account/apiRestrictions", KeyRights)

    def test_order(self, asset: str, quantity: float) -> None:
        """Binance checks it, and does not execute it."""
        self.rest.signed("/api/v3/order/test", dict[str, Any], "POST", **self._market_order(asset, "buy", quantity))

    def place(self, order: Order) -> None:
        """Without the engine. Its answer fills it in."""
        fields = self._market_order(order.asset, order.side, order.quantity)
        if order.limit is not None:
            fields |= {"type": "LIMIT", "timeInForce": "IOC", "price": f"{exact(order.limit).normalize():f}"}
        placed = self.rest.signed(
            "/api/v3/order", _Placed, "POST", **fields, newClientOrderId=order.id, newOrderRespType="FULL"
        )
        time_ns = placed.transact_time * 10**6
        order.trades = [
            Trade(str(each.trade_id), each.qty, each.price, each.commission, each.commission_asset, time_ns)
            for each in placed.fills
        ]
        order.status = "open" if placed.status in _WORKING else placed.status.lower()

    def look_up(self, sent: Sent) -> Order | None:
        """None if the exchange shows no such order."""
        found = self._find(sent.order.asset + self._quote, sent)
        return None if found is None else self.with_trades(sent.order.asset, found, sent.order.id)

    def with_trades(self, asset: str, listed: ListedOrder, name: str) -> Order:
        """It is `open` until it has ended and all its trades are listed."""
        trades: list[_Trade] = []
        while sum(trade.qty for trade in trades) < listed.executed_qty and len(trades) % _PAGE == 0:
            cursor = {"fromId": trades[-1].id + 1 if trades else 0}
            query = {"symbol": asset + self._quote, "orderId": listed.order_id, "limit": _PAGE, **cursor}
            if not (page := self.rest.signed("/api/v3/myTrades", list[_Trade], **query)):
                break
            trades += page
        settled = listed.status not in _WORKING and sum(trade.qty for trade in trades) == listed.executed_qty
        reported = [
            Trade(str(each.id), float(each.qty), each.price, each.commission, each.commission_asset, each.time * 10**6)
            for each in trades
        ]
        side: Side = "buy" if listed.side == "BUY" else "sell"
        return Order(asset, side, listed.orig_qty, name, reported, listed.status.lower() if settled else "open")

    def orders_since(self, asset: str, since_ms: int) -> list[ListedOrder]:
        """All of the account's in its pair from then on, and maybe older ones."""

        def page(**cursor: int) -> list[ListedOrder]:
            query = {"symbol": asset + self._quote, "limit": _PAGE, **cursor}
            return self.rest.signed("/api/v3/allOrders", list[ListedOrder], **query)

        try:
            orders = page()
        except Refused as refusal:
            if refusal.code not in (UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL):
                raise
            return []
        if len(orders) == _PAGE and min(each.time for each in orders) >= since_ms:
            # It cannot page backwards, and a span of time may be no longer than a day.
            orders = more = page(orderId=1)
            while len(more) == _PAGE:
                orders = [*orders, *(more := page(orderId=more[-1].order_id + 1))]
        return orders

    def _find(self, symbol: str, sent: Sent) -> ListedOrder | None:
        try:
            return self.rest.signed("/api/v3/order", ListedOrder, symbol=symbol, origClientOrderId=sent.exchange_id)
        except Refused as refusal:
            if refusal.code != UNKNOWN_ORDER:
                raise
        # This lags more, but does not depend on what the adapter put before our id.
        query = {"symbol": symbol, "startTime": sent.time_ms - _CLOCK_SLACK_MS, "limit": _PAGE}
        orders = self.rest.signed("/api/v3/allOrders", list[ListedOrder], **query)
        return next((each for each in orders if each.client_order_id.endswith(sent.order.id)), None)

    def _market_order(self, asset: str, side: str, quantity: float) -> dict[str, str]:
        amount = f"{exact(float(f'{quantity:.15g}')).normalize():f}"
        return {"symbol": asset + self._quote, "side": side.upper(), "type": "MARKET", "quantity": amount}
