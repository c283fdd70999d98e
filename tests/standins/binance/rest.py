"""The REST API under /api/v3."""

import asyncio
import json
import time

from aiohttp import web

from tests.standins.binance import as_json, as_sbe
from tests.standins.binance.exchange import Refusal, integer, required


async def serve(binance, request):
    binance.requests.append((request.method, request.path, time.time()))
    form = as_sbe if "application/sbe" in request.headers.get("Accept", "") else as_json
    try:
        _inject_fault(binance, request.path)
        if form is as_sbe and not request.headers.get("X-MBX-SBE", "").startswith("3:"):
            form = as_json
            raise Refusal(-1152, "Invalid X-MBX-SBE header; expected <SCHEMA_ID>:<VERSION>.")
        return _respond(await _answer(binance, request, form))
    except Refusal as refusal:
        headers = {} if refusal.retry_after is None else {"Retry-After": str(refusal.retry_after)}
        return _respond(form.error(refusal), status=refusal.status, headers=headers)


def _respond(body, **options):
    if isinstance(body, bytes):
        return web.Response(body=body, content_type="application/sbe", **options)
    return web.json_response(body, **options)


def _inject_fault(binance, path):
    for fault in binance.rest_faults.copy():
        prefix, status, retry_after = fault
        if path.startswith(prefix):
            binance.rest_faults.remove(fault)
            raise Refusal.of_status(status, retry_after)


async def _answer(binance, request, form):
    route = request.method, request.path.removeprefix("/api/v3/")
    query = {**await request.post(), **request.query}
    if route in _PUBLIC:
        return _PUBLIC[route](binance, query, form)
    if route not in _SIGNED and route != ("POST", "order"):
        raise web.HTTPNotFound
    payload = _unsigned(request.rel_url.raw_query_string) + _unsigned(await request.text())
    order = binance.receive(query) if route == ("POST", "order") else None
    binance.key.verify(request.headers.get("X-MBX-APIKEY"), payload, query)
    if order is None:
        return _SIGNED[route](binance, query, form)
    fault = binance.execute(order, query)
    if fault == "timeout_filled":
        raise Refusal.of_status(408)
    if fault == "drop_filled":
        request.transport.abort()
    elif fault == "silent_filled":
        await asyncio.Event().wait()
    else:
        await binance.announce(order)
    return form.new_order(order)


def _unsigned(text):
    return "&".join(part for part in text.split("&") if not part.startswith("signature="))


def _exchange_info(binance, query, form):
    assets = list(binance.bars)
    if "symbol" in query:
        assets = [binance.asset_of(query["symbol"])]
    elif "symbols" in query:
        if " " in query["symbols"] or not query["symbols"].startswith('["'):
            raise Refusal(-1100, "Illegal characters found in parameter 'symbols'.")
        assets = [binance.asset_of(symbol) for symbol in json.loads(query["symbols"])]
    return form.exchange_info([(asset, binance.ticks[asset], binance.steps[asset]) for asset in assets])


def _limit(query):
    return min(integer(query, "limit", 500), 1000)


def _klines(binance, query, form):
    asset = binance.asset_of(required(query, "symbol"))
    if required(query, "interval") != "1d":
        raise Refusal(-1120, "Invalid interval.")
    return form.klines(binance.klines(asset, integer(query, "startTime"), integer(query, "endTime"), _limit(query)))


def _account(binance, query, form):
    keep_zeros = query.get("omitZeroBalances") != "true"
    return form.account({asset: free for asset, free in binance.wallet().items() if free or keep_zeros})


def _orders_between(binance, query):
    start, end = integer(query, "startTime"), integer(query, "endTime")
    if start is not None and end is not None and end - start > 86_400_000:
        raise Refusal(-1127, "More than 24 hours between startTime and endTime.")
    orders = binance.placed(binance.asset_of(required(query, "symbol")))
    return [order for order in orders if (start or 0) <= order.time and (end is None or order.time <= end)]


def _page(items, query, *cursors):
    """The oldest from a cursor on; without one, the newest."""
    return items[: _limit(query)] if any(name in query for name in cursors) else items[-_limit(query) :]


def _order(binance, query, form):
    found = _orders_between(binance, query)
    if "orderId" in query:
        found = [order for order in found if order.id == integer(query, "orderId")]
    else:
        found = [order for order in found if order.client_order_id == required(query, "origClientOrderId")]
    if not found:
        raise Refusal(-2013, "Order does not exist.")
    return form.one_order(found[-1])


def _all_orders(binance, query, form):
    found = [order for order in _orders_between(binance, query) if order.id >= integer(query, "orderId", 0)]
    return form.orders(_page(found, query, "orderId", "startTime"))


def _my_trades(binance, query, form):
    found = [
        (order, trade)
        for order in _orders_between(binance, query)
        for trade in order.trades
        if order.id == integer(query, "orderId", order.id) and trade.id >= integer(query, "fromId", 0)
    ]
    return form.trades(_page(found, query, "fromId", "startTime"))


_PUBLIC = {
    ("GET", "ping"): lambda binance, query, form: form.ping(),
    ("GET", "time"): lambda binance, query, form: form.server_time(),
    ("GET", "exchangeInfo"): _exchange_info,
    ("GET", "klines"): _klines,
}
_SIGNED = {
    ("GET", "account"): _account,
    ("GET", "order"): _order,
    ("GET", "openOrders"): lambda binance, query, form: form.orders([]),
    ("GET", "allOrders"): _all_orders,
    ("GET", "myTrades"): _my_trades,
}
