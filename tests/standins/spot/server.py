"""REST, the market streams and the WebSocket API. User events go out as JSON, which the adapter also reads."""

import asyncio
import base64
import secrets
import threading
from collections import deque
from contextlib import suppress
from decimal import Decimal

from aiohttp import web
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.standins.spot import sbe
from tests.standins.spot.exchange import MAX_QUANTITY, MIN_NOTIONAL, Exchange, Refusal, now_ms


class Binance(Exchange):
    """Each order takes the next of `order_faults`: partial, reject, 429, timeout_lost, timeout_filled, silent_filled
    or drop_filled. `rest_faults` holds (start of a path, status, Retry-After)."""

    def __enter__(self):
        key = Ed25519PrivateKey.generate()
        self.api_key = secrets.token_hex(32)
        self.api_secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
        self.rest_faults, self.requests, self.on_order = deque(), [], lambda order: None
        self._public_key, self._sockets, self._loop = key.public_key(), set(), asyncio.new_event_loop()
        app = web.Application()
        app.add_routes(
            [
                web.get("/stream", self._streams),
                web.get("/ws-api/v3", self._trading),
                web.route("*", "/{path:.*}", self._rest),
            ]
        )
        self._runner = web.AppRunner(app, shutdown_timeout=0.01, access_log=None)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, "127.0.0.1", 0).start())
        host = f"127.0.0.1:{self._runner.addresses[0][1]}"
        self.urls = {"http": f"http://{host}", "ws": f"ws://{host}/ws", "ws_trading": f"ws://{host}/ws-api/v3"}
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def drop_sockets(self):
        for transport in list(self._sockets):
            self._loop.call_soon_threadsafe(transport.abort)

    def _verify(self, api_key, payload, parameters):
        if api_key != self.api_key:
            raise Refusal(-2015, "Invalid API-key, IP, or permissions for action.", 401)
        try:
            self._public_key.verify(base64.b64decode(parameters.get("signature", "")), payload.encode())
        except InvalidSignature:
            raise Refusal(-1022, "Signature for this request is not valid.") from None
        if not -1000 <= now_ms() - int(parameters["timestamp"]) <= int(parameters.get("recvWindow", 5000)):
            raise Refusal(-1021, "Timestamp for this request is outside of the recvWindow.")

    async def _rest(self, request):
        self.requests.append((request.method, request.path))
        binary, headers = "application/sbe" in request.headers.get("Accept", ""), {}
        try:
            if self.rest_faults and request.path.startswith(self.rest_faults[0][0]):
                _, status, headers["Retry-After"] = self.rest_faults.popleft()
                raise Refusal(-1003, "Too much request weight used.", status)
            name = request.path.removeprefix("/api/v3/")
            if name not in ("exchangeInfo", "klines"):
                payload = request.rel_url.raw_query_string.rpartition("&signature=")[0]
                self._verify(request.headers.get("X-MBX-APIKEY"), payload, request.query)
            status, body = 200, self._answer(name, request.query, binary)
        except Refusal as refusal:
            status, body = (
                refusal.status,
                sbe.error(refusal) if binary else {"code": refusal.code, "msg": refusal.message},
            )
        headers = {name: str(value) for name, value in headers.items()}
        if isinstance(body, bytes):
            return web.Response(body=body, status=status, headers=headers, content_type="application/sbe")
        return web.json_response(body, status=status, headers=headers)

    def _answer(self, name, query, binary):
        asset = self.asset_of(query["symbol"]) if "symbol" in query else None
        placed = [order for order in self.orders if order.asset == asset and order.status != "REFUSED"]
        match name, binary:
            case "exchangeInfo", True:
                return sbe.exchange_info(self.steps)
            case "exchangeInfo", False:
                lot = {"filterType": "LOT_SIZE", "stepSize": str(self.steps[asset]), "maxQty": str(MAX_QUANTITY)}
                return {
                    "symbols": [
                        {
                            "symbol": query["symbol"],
                            "filters": [lot, {"filterType": "NOTIONAL", "minNotional": str(MIN_NOTIONAL)}],
                        }
                    ]
                }
            case "klines", True:
                return sbe.klines(
                    self.klines(
                        asset, int(query["startTime"]), int(query.get("endTime", now_ms())), int(query["limit"])
                    )
                )
            case "account", True:
                return sbe.account(self.balances)
            case "account", False:
                return {
                    "balances": [
                        {"asset": name, "free": f"{amount:.8f}", "locked": "0"}
                        for name, amount in self.balances.items()
                    ]
                }
            case "allOrders", False:
                return [
                    {
                        "orderId": order.id,
                        "clientOrderId": order.client_order_id,
                        "status": order.status,
                        "executedQty": str(order.executed),
                    }
                    for order in placed
                    if order.time >= int(query["startTime"])
                ]
            case "myTrades", False:
                keys = ("id", "qty", "price", "commission", "commissionAsset")
                trades = [trade for order in placed if order.id == int(query["orderId"]) for trade in order.trades]
                return [
                    dict(zip(keys, [trade[0], *(format(each, "f") for each in trade[1:4]), trade[4]], strict=True))
                    for trade in trades
                ]
        raise Refusal(-1020, f"The stand-in does not serve {name}.", 404)

    async def _accept(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        self._sockets.add(request.transport)
        return socket

    async def _streams(self, request):
        socket, streams = await self._accept(request), set()
        while not socket.closed and request.transport and not request.transport.is_closing():
            try:
                received = await socket.receive(0.05)
                if received.type == web.WSMsgType.TEXT:
                    command = received.json()
                    (streams.update if command["method"] == "SUBSCRIBE" else streams.difference_update)(
                        command["params"]
                    )
                    await socket.send_json({"result": None, "id": command["id"]})
            except TimeoutError:
                for stream in streams:
                    symbol = stream.partition("@")[0].upper()
                    bid, ask = self.book(self.asset_of(symbol))
                    quote = {"u": now_ms(), "s": symbol, "b": str(bid), "B": "1000000", "a": str(ask), "A": "1000000"}
                    with suppress(ConnectionError):
                        await socket.send_json({"stream": stream, "data": quote})
        return socket

    async def _trading(self, request):
        socket, logged_on = await self._accept(request), False
        async for received in socket:
            call = received.json()
            parameters = call.get("params") or {}
            try:
                if "signature" in parameters or not logged_on:
                    payload = "&".join(
                        f"{name}={value}" for name, value in sorted(parameters.items()) if name != "signature"
                    )
                    self._verify(parameters.get("apiKey"), payload, parameters)
                if call["method"] == "order.place":
                    await self._place(socket, request, call["id"], parameters)
                else:
                    logged_on |= call["method"] == "session.logon"
                    await socket.send_json({"id": call["id"], "status": 200, "result": {"subscriptionId": 0}})
            except Refusal as refusal:
                await socket.send_bytes(sbe.websocket_response(call["id"], refusal.status, sbe.error(refusal)))
            except ConnectionError:
                break
        return socket

    async def _place(self, socket, request, call_id, parameters):
        fault = self.order_faults.popleft() if self.order_faults else ""
        order = self.place(parameters, fault)
        self.on_order(order)
        if fault.startswith("timeout"):
            raise Refusal(-1007, "Timeout waiting for response from backend server. Execution status unknown.", 408)
        if fault == "drop_filled":
            request.transport.abort()
        elif fault != "silent_filled":
            await socket.send_bytes(sbe.websocket_response(call_id, 200, sbe.new_order(order)))
            balances = [{"a": asset, "f": f"{amount:.8f}", "l": "0"} for asset, amount in self.balances.items()]
            for event in [
                *_reports(order),
                {"e": "outboundAccountPosition", "E": now_ms(), "u": now_ms(), "B": balances},
            ]:
                await socket.send_json({"subscriptionId": 0, "event": event})


def _reports(order):
    report = {
        "e": "executionReport",
        "E": order.time,
        "T": order.time,
        "O": order.time,
        "s": f"{order.asset}USDT",
        "c": order.client_order_id,
        "S": order.side,
        "o": "MARKET",
        "f": "GTC",
        "q": str(order.quantity),
        "i": order.id,
        **dict.fromkeys("pPlzLnZ", "0"),
        "x": "NEW",
        "X": "NEW",
        "r": "NONE",
        "N": None,
        "t": -1,
        "w": True,
        "m": False,
        "C": "",
    }
    yield report
    filled = Decimal()
    for number, quantity, price, fee, asset in order.trades:
        filled += quantity
        report = report | {"z": str(filled), "Z": str(filled * price), "w": False}
        state = "FILLED" if filled == order.quantity else "PARTIALLY_FILLED"
        yield report | {
            "x": "TRADE",
            "X": state,
            "l": str(quantity),
            "L": str(price),
            "n": f"{fee:f}",
            "N": asset,
            "t": number,
        }
    if order.status == "EXPIRED":
        yield report | {"x": "EXPIRED", "X": "EXPIRED"}
