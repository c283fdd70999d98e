"""The market streams, and the WebSocket API with its user data."""

import asyncio
import itertools
import time
from contextlib import suppress

from aiohttp import WSMsgType, web

from tests.standins.binance import as_json, as_sbe
from tests.standins.binance.access import check_time
from tests.standins.binance.exchange import Refusal, legs, now_ms, symbol_of

_QUOTE_SECONDS = 0.05


class _Connection:
    def __init__(self, binance, request):
        self.binance, self.request, self.socket = binance, request, web.WebSocketResponse()
        self.transport = request.transport

    async def serve(self):
        self.binance.note(self.request.method, self.request.path)
        await self.socket.prepare(self.request)
        self.binance.connections.add(self)
        try:
            async for message in self.socket:
                if message.type == WSMsgType.TEXT:
                    await self.handle(message.json())
        finally:
            self.binance.connections.discard(self)
        return self.socket

    async def send(self, message):
        with suppress(ConnectionError):
            await (self.socket.send_bytes if isinstance(message, bytes) else self.socket.send_json)(message)

    async def announce(self, order):
        """Only a user data subscriber hears of orders."""


class MarketStreams(_Connection):
    """/stream wraps each event with its stream's name; /ws does not."""

    def __init__(self, binance, request):
        super().__init__(binance, request)
        self._streams = set(filter(None, request.query.get("streams", "").split("/")))
        self._update_ids = itertools.count(time.time_ns() // 1000)

    async def serve(self):
        ticking = asyncio.create_task(self._tick())
        try:
            return await super().serve()
        finally:
            ticking.cancel()

    async def handle(self, call):
        streams = set(call.get("params", ()))
        if call["method"] == "SUBSCRIBE":
            self._streams |= streams
        elif call["method"] == "UNSUBSCRIBE":
            self._streams -= streams
        await self.send({"result": None, "id": call["id"]})
        await self._push(streams & self._streams)

    async def _tick(self):
        while True:
            await asyncio.sleep(_QUOTE_SECONDS)
            await self._push(self._streams)

    async def _push(self, streams):
        for stream in sorted(streams):
            asset = self.binance.pairs.get(stream.removesuffix("@bookTicker").upper())
            if asset and (book := self.binance.book(asset)):
                event = as_json.book_ticker(symbol_of(asset), next(self._update_ids), *book)
                await self.send({"stream": stream, "data": event} if self.request.path == "/stream" else event)


class TradingSession(_Connection):
    def __init__(self, binance, request):
        super().__init__(binance, request)
        self._form = as_sbe if request.query.get("responseFormat") == "sbe" else as_json
        self._connected_ms, self._logged_on, self._subscribed = now_ms(), False, False

    async def handle(self, call):
        self.binance.note("WS", call["method"])
        parameters = call.get("params") or {}
        try:
            if call["method"] == "order.place":
                await self._place(call["id"], parameters)
            else:
                await self.send(self._form.response(call["id"], 200, self._answer(call["method"], parameters)))
        except Refusal as refusal:
            await self.send(self._form.response(call["id"], refusal.status, self._form.error(refusal)))

    async def announce(self, order):
        if self._subscribed:
            changed = self.binance.wallet([*legs(order.asset), *(trade.fee_asset for trade in order.trades)])
            for stage in order.history():
                await self.send(self._form.execution_report(*stage))
            await self.send(self._form.account_position(changed))

    def _answer(self, method, parameters):
        match method:
            case "ping":
                return self._form.ping()
            case "time":
                return self._form.server_time()
            case "session.logon":
                if self.binance.refuses_logon:
                    raise Refusal(-2015, "Invalid API-key, IP, or permissions for action.", 401)
                self._verify(parameters)
                self._logged_on = True
                return self._form.logon(parameters["apiKey"], self._connected_ms)
            case "userDataStream.subscribe":
                if not self._logged_on:
                    raise Refusal(-1002, "You are not authorized to execute this request.", 401)
                self._subscribed = True
                return self._form.subscription()
        raise Refusal(-1020, "This operation is not supported.")

    def _verify(self, parameters):
        payload = "&".join(f"{name}={value}" for name, value in sorted(parameters.items()) if name != "signature")
        self.binance.key.verify(parameters.get("apiKey"), payload, parameters)

    async def _place(self, request_id, parameters):
        order = self.binance.receive(parameters)
        if self._logged_on and "signature" not in parameters:
            check_time(parameters)
        else:
            self._verify(parameters)
        fault = self.binance.execute(order, parameters)
        if fault == "timeout_filled":
            raise Refusal.of_status(408)
        if fault == "drop_filled":
            self.transport.abort()
        elif fault != "silent_filled":
            await self.send(self._form.response(request_id, 200, self._form.new_order(order)))
            await self.binance.announce(order)
