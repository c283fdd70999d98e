"""Serves the exchange from a background thread."""

import asyncio
import threading
import time
from collections import deque
from concurrent.futures import Future
from functools import partial

from aiohttp import web

from tests.standins.binance import rest
from tests.standins.binance.access import Key, Limits
from tests.standins.binance.exchange import Clock, Exchange
from tests.standins.binance.sockets import MarketStreams, TradingSession


class Binance(Exchange):
    """A context manager. While it runs, a test may read and change:

    - `today`, `prices`, `withheld` (asset, day) bars, `balances` and `fee_in_bnb`;
    - `locked` amounts, `move_to_earn` and `redeem`; a pair's `statuses`, `depth`, `spreads` and `last_trades`;
    - `barred` pairs, `permissions`, `can_trade`, the `key`'s rights and `refuses_logon`;
    - `lookup_lag`, `trades_lag` and `wallet_lag`, in seconds; `exchange.Clock.ahead_ms`;
    - `sbe` (current, deprecated or retired), and `unserved` endpoints;
    - `order_faults`: each order takes the next one (see `exchange.FAULTS`);
    - `rest_faults`: (start of a path, status, Retry-After or None); a request takes the first that matches,
      and `limits` then holds the address to that pause;
    - `on_order(order)`, called in the server's thread between an order's execution and its answer; `on_request()`;
    - `orders`, and `requests` as (method, path, time.time()); a WebSocket API call is ("WS", its method, time).

    An exception inside the server is raised when the block ends.
    """

    def __init__(self, bars, today, balances, steps=None):
        super().__init__(bars, today, balances, steps)
        self.key = Key()
        self.api_key, self.api_secret = self.key.name, self.key.pem
        self.rest_faults, self.requests, self.connections = deque(), [], set()
        self.limits, self.sbe, self.schemas_asked = Limits(), "current", set()
        self.unserved, self.refuses_logon = set(), False
        self.on_request, self._failures = None, []

    def __enter__(self):
        port = Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(port)], daemon=True)
        self._thread.start()
        host = f"127.0.0.1:{port.result(30)}"
        self.urls = {"http": f"http://{host}", "ws": f"ws://{host}/ws", "ws_trading": f"ws://{host}/ws-api/v3"}
        return self

    def __exit__(self, *_):
        Clock.ahead_ms = 0
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()
        if self._failures:
            raise self._failures[0]

    def note(self, method, path):
        self.requests.append((method, path, time.time()))
        if self.on_request:
            self.on_request()

    def drop_sockets(self):
        """Cuts every WebSocket, with no closing handshake."""
        asyncio.run_coroutine_threadsafe(self._drop_sockets(), self._loop)

    async def announce(self, order):
        for connection in list(self.connections):
            await connection.announce(order)

    async def _drop_sockets(self):
        for connection in list(self.connections):
            connection.transport.abort()

    async def _serve(self, port):
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        app = web.Application(middlewares=[self._keep_failures])
        for path, kind in {"/ws": MarketStreams, "/stream": MarketStreams, "/ws-api/v3": TradingSession}.items():
            app.router.add_get(path, partial(self._connect, kind))
        app.router.add_route("*", "/{path:.*}", partial(rest.serve, self))
        runner = web.AppRunner(app, shutdown_timeout=0.01, access_log=None)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        port.set_result(runner.addresses[0][1])
        await self._stopping.wait()
        await self._drop_sockets()
        await runner.cleanup()

    async def _connect(self, kind, request):
        return await kind(self, request).serve()

    @web.middleware
    async def _keep_failures(self, request, handler):
        try:
            return await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as failure:
            self._failures.append(failure)
            raise
