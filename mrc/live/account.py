"""Asks Binance what the adapter cannot: the wallet as it is now, and what became of an order."""

import base64
import time
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from msgspec import Struct
from nautilus_trader.adapters.binance import decode_binance_spot_client_order_id

from mrc.data.providers.binance import ExchangeInfo, read_filters
from mrc.data.providers.web import ProviderError, Web
from mrc.errors import RunError, SettingsError
from mrc.live.venues import Connection
from mrc.runs.records import OrderTrace
from mrc.settings import Settings
from mrc.trading.execution.executor import Order, Trade

_WORKING = ("NEW", "PENDING_NEW", "PARTIALLY_FILLED", "PENDING_CANCEL")
_CLOCK_SLACK_MS = 60_000


class Balance(Struct):
    asset: str
    free: Decimal
    locked: Decimal


class _Account(Struct):
    balances: list[Balance]


class _Order(Struct, rename="camel"):
    order_id: int
    client_order_id: str
    status: str
    executed_qty: Decimal


class _Trade(Struct, rename="camel"):
    id: int
    qty: Decimal
    price: float
    commission: float
    commission_asset: str


class Account:
    """It only reads. Every call blocks."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        key = load_pem_private_key(connection.api_secret.encode(), None)
        if not isinstance(key, Ed25519PrivateKey):
            raise TypeError("the connection's key was not checked")
        self._key, self._base = key, connection.http
        self._quote = settings.market.quote
        self._web = Web(settings.fetch, 0.1, headers={"X-MBX-APIKEY": connection.api_key})

    def close(self) -> None:
        self._web.close()

    def wallet(self) -> dict[str, Balance]:
        return {balance.asset: balance for balance in self._signed("/api/v3/account", _Account).balances}

    def largest_order(self, asset: str) -> float:
        """The adapter does not pass on MARKET_LOT_SIZE."""
        symbol = asset + self._quote
        info = self._web.json(self._base, "/api/v3/exchangeInfo", ExchangeInfo, symbol=symbol)
        return read_filters(info)[symbol].max_quantity

    def look_up(self, sent: OrderTrace, sent_ms: int) -> Order | None:
        """None if the exchange has no such order; one that is still working has the status `open`."""
        symbol = sent.asset + self._quote
        orders = self._signed("/api/v3/allOrders", list[_Order], symbol=symbol, startTime=sent_ms - _CLOCK_SLACK_MS)
        found = next(
            (each for each in orders if decode_binance_spot_client_order_id(each.client_order_id) == sent.id), None
        )
        if found is None:
            return None
        trades = self._signed("/api/v3/myTrades", list[_Trade], symbol=symbol, orderId=found.order_id, limit=1000)
        settled = found.status not in _WORKING and sum(trade.qty for trade in trades) == found.executed_qty
        reported = [
            Trade(str(each.id), float(each.qty), each.price, each.commission, each.commission_asset) for each in trades
        ]
        return Order(
            sent.asset, sent.side, sent.quantity, sent.id, reported, found.status.lower() if settled else "open"
        )

    def _signed[Reply](self, path: str, kind: type[Reply], **query: Any) -> Reply:
        def sign(fields: dict[str, Any]) -> dict[str, Any]:
            stamped = fields | {"timestamp": time.time_ns() // 10**6}
            return stamped | {"signature": base64.b64encode(self._key.sign(urlencode(stamped).encode())).decode()}

        try:
            return self._web.json(self._base, path, kind, sign, **query)
        except ProviderError as error:
            if "-1021" in error.body:
                raise RunError("This machine's clock is too far from Binance's. Synchronise it.") from None
            if error.status == 401 or any(code in error.body for code in ("-1022", "-2014", "-2015")):
                raise SettingsError(
                    "Binance refused the API key or its signature. Check both keys, their permissions and IP list."
                ) from None
            raise
