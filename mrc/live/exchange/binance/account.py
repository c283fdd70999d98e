"""The wallet, and the exchange's own word on orders."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from mrc.data.perception.stream import Feed
from mrc.errors import MrcError, RunError, SettingsError
from mrc.live.exchange.binance.adapter import BinanceAdapter
from mrc.live.exchange.binance.connection import LIVE
from mrc.live.exchange.binance.market import BinanceMarket
from mrc.live.exchange.binance.refusals import UNKNOWN_ORDER, UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL, Refused, is_verdict
from mrc.live.exchange.binance.rest import Rest
from mrc.live.exchange.interface import Account, Finding, ListedOrder, OrderRefused, Quote
from mrc.live.state.managed import exact
from mrc.live.state.records import Balance, Sent, Wallet
from mrc.live.wait import Waiter
from mrc.portfolio.orders import Order, Trade
from mrc.runs.records import Side

_WORKING = ("NEW", "PENDING_NEW", "PARTIALLY_FILLED", "PENDING_CANCEL")
_CLOCK_SLACK_MS = 60_000
_PAGE = 1000
_LISTS_A_MINUTE = 200  # of orders; Binance allows some 300
_EARN = "LD"  # coins in Simple Earn's flexible products are listed under this prefix


class _Balance(Struct):
    asset: str
    free: Decimal
    locked: Decimal


class _Profile(Struct, rename="camel"):
    balances: list[_Balance]
    can_trade: bool = True
    permissions: list[str] = field(default_factory=list)


class _KeyRights(Struct, rename="camel"):
    enable_withdrawals: bool
    enable_spot_and_margin_trading: bool = True


class _Order(Struct, rename="camel"):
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


class BinanceAccount(Account):
    fee_assets = ("BNB",)
    records_lag_ms = 3_600_000

    def __init__(self, rest: Rest, market: BinanceMarket, quote: str, waiter: Waiter) -> None:
        self.rest, self._market, self._quote, self._waiter = rest, market, quote, waiter
        self.adapter: BinanceAdapter | None = None if rest.connection.is_behind_socks else BinanceAdapter(rest)
        self.order_lifetime_ms = rest.window_ms
        # A request that is stamped a second ahead is refused, and the adapter signs by this machine's clock.
        self.clock_limits_ms = 1000, rest.window_ms
        self._permissions: list[str] = []

    def now_ms(self) -> int:
        return self.rest.server_ms()

    def wallet(self) -> Wallet:
        listed = self._profile().balances
        wallet = {each.asset: Balance(each.free, each.locked) for each in listed}
        for each in listed:
            if each.asset.startswith(_EARN):
                asset, place = each.asset.removeprefix(_EARN), f"Binance Earn, as {each.asset}"
                wallet[asset] = replace(wallet.get(asset, Balance()), earning=each.free + each.locked, earning_in=place)
        return wallet

    def check(self) -> Iterator[Finding]:
        profile = self._profile()
        if not profile.can_trade:
            raise RunError("Binance has disabled trading for this account. Ask its support.")
        self._permissions = profile.permissions
        yield self._check_key()
        if self.adapter is None:
            yield Finding("Orders", "They go by REST, since NautilusTrader's adapter cannot use a SOCKS proxy.")
        else:
            yield from self.adapter.check()

    def test_order(self, asset: str, quantity: float) -> bool:
        needed = self._market.permission_sets[Feed(asset, self._quote)]
        if any(each and set(each).isdisjoint(self._permissions) for each in needed):
            raise OrderRefused("this account has no permission for its pair; see market.quote")
        try:
            self.rest.signed("/api/v3/order/test", dict[str, Any], "POST", **self._market_order(asset, "buy", quantity))
        except Refused as refusal:
            if refusal.status == 400:
                raise OrderRefused(str(refusal).rstrip(".")) from None
            if refusal.status == 404:
                return False
            raise
        return True

    def send(self, order: Order, quote: Quote) -> None:
        try:
            self._place(order)
        except MrcError as error:
            order.reason = str(error)
            if isinstance(error, Refused) and error.status < 500 and is_verdict(error.code):
                order.status = "rejected"

    def look_up(self, sent: Sent) -> Order | None:
        found = self._find(sent.order.asset + self._quote, sent)
        return None if found is None else self._with_trades(sent.order.asset, found, sent.order.id)

    def list_orders(self, assets: Iterable[str], since_ms: int) -> Iterator[ListedOrder]:
        coins = (asset for asset in assets if asset.isascii() and asset.isalnum() and asset != self._quote)
        for number, asset in enumerate(coins, 1):
            if not number % _LISTS_A_MINUTE:
                self._waiter.idle(60)
            for each in self._orders_since(asset, since_ms):
                if name := self.read_order_id(each.client_order_id):
                    fetch = partial(self._with_trades, asset, each, name.text)
                    yield ListedOrder(name, asset, each.time, each.executed_qty > 0, fetch)

    def _profile(self) -> _Profile:
        return self.rest.signed("/api/v3/account", _Profile, omitZeroBalances="true")

    def _check_key(self) -> Finding:
        try:
            rights = self.rest.signed("/sapi/v1/account/apiRestrictions", _KeyRights)
        except MrcError:
            text = "Accepted. Binance did not say whether it can withdraw"
            if self.rest.connection.environment != LIVE:
                return Finding("Key", f"{text}.")
            self.rest.keep_pause()
            return Finding("Key", f"{text}, so check that yourself.", warning=True)
        if not rights.enable_spot_and_margin_trading:
            raise SettingsError("The API key may not trade. At Binance, enable spot trading for it.")
        if rights.enable_withdrawals:
            return Finding("Key", "It can withdraw, which mrc never needs. Turn that off at Binance.", warning=True)
        return Finding("Key", "It can trade, and cannot withdraw.")

    def _place(self, order: Order) -> None:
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

    def _with_trades(self, asset: str, listed: _Order, name: str) -> Order:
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

    def _orders_since(self, asset: str, since_ms: int) -> list[_Order]:
        """All of the account's in its pair from then on, and maybe older ones."""

        def page(**cursor: int) -> list[_Order]:
            query = {"symbol": asset + self._quote, "limit": _PAGE, **cursor}
            return self.rest.signed("/api/v3/allOrders", list[_Order], **query)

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

    def _find(self, symbol: str, sent: Sent) -> _Order | None:
        try:
            return self.rest.signed("/api/v3/order", _Order, symbol=symbol, origClientOrderId=sent.exchange_id)
        except Refused as refusal:
            if refusal.code != UNKNOWN_ORDER:
                raise
        # This lags more, but does not depend on what the adapter put before our id.
        query = {"symbol": symbol, "startTime": sent.time_ms - _CLOCK_SLACK_MS, "limit": _PAGE}
        orders = self.rest.signed("/api/v3/allOrders", list[_Order], **query)
        return next((each for each in orders if each.client_order_id.endswith(sent.order.id)), None)

    def _market_order(self, asset: str, side: str, quantity: float) -> dict[str, str]:
        amount = f"{exact(float(f'{quantity:.15g}')).normalize():f}"
        return {"symbol": asset + self._quote, "side": side.upper(), "type": "MARKET", "quantity": amount}
