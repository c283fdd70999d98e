"""The REST API under /api/v3."""

import asyncio
import json
from decimal import Decimal

from aiohttp import web

from tests.standins.binance import as_json, as_sbe
from tests.standins.binance.exchange import Order, Refusal, integer, now_ms, required


async def serve(binance, request):
    binance.note(request.method, request.path)
    form, headers = as_sbe if "application/sbe" in request.headers.get("Accept", "") else as_json, {}
    try:
        binance.limits.admit()
        _inject_fault(binance, request.path)
        if form is as_sbe:
            binance.schemas_asked.add(schema := request.headers.get("X-MBX-SBE", ""))
            if binance.sbe == "retired" or not schema.startswith("3:"):
                form = as_json
                raise Refusal(-1153, "Unsupported SBE schema ID or version specified in the X-MBX-SBE header.")
            headers = {"X-MBX-SBE-DEPRECATED": "true"} if binance.sbe == "deprecated" else {}
        return _respond(await _answer(binance, request, form), headers=headers)
    except Refusal as refusal:
        if refusal.status == 403:  # the firewall answers, not the API
            return web.Response(text="<html>ERROR: The request could not be satisfied</html>", status=403)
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
            binance.limits.impose(status, retry_after)
            raise Refusal.of_status(status, retry_after)


async def _answer(binance, request, form):
    route = request.method, request.path.removeprefix("/api/v3/")
    query = {**await request.post(), **request.query}
    if route in _PUBLIC and route[1] not in binance.unserved:
        return _PUBLIC[route](binance, query, form)
    if route[1] in binance.unserved or (route not in _SIGNED and route != ("POST", "order")):
        raise web.HTTPNotFound
    payload = _unsigned(request.rel_url.raw_query_string) + _unsigned(await request.text())
    order = binance.receive(query) if route == ("POST", "order") else None
    binance.key.verify(request.headers.get("X-MBX-APIKEY"), payload, query, to_trade=request.method == "POST")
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
    return form.exchange_info(binance, assets)


def _limit(query):
    return min(integer(query, "limit", 500), 1000)


def _klines(binance, query, form):
    asset = binance.asset_of(required(query, "symbol"))
    if required(query, "interval") != "1d":
        raise Refusal(-1120, "Invalid interval.")
    return form.klines(binance.klines(asset, integer(query, "startTime"), integer(query, "endTime"), _limit(query)))


def _account(binance, query, form):
    keep_zeros = query.get("omitZeroBalances") != "true"
    return form.account(
        binance, {asset: parts for asset, parts in binance.reported_wallet().items() if any(parts) or keep_zeros}
    )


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
        if (not binance.trades_lag or now_ms() >= order.time + 1000 * binance.trades_lag)
        and order.id == integer(query, "orderId", order.id)
        and trade.id >= integer(query, "fromId", 0)
    ]
    return form.trades(_page(found, query, "fromId", "startTime"))


def _book_ticker(binance, query, form):
    asset = binance.asset_of(required(query, "symbol"))
    bid, ask = (binance.status(asset) == "TRADING" and binance.book(asset)) or (0, 0)
    return {"symbol": query["symbol"], "bidPrice": f"{bid:.8f}", "bidQty": "1", "askPrice": f"{ask:.8f}", "askQty": "1"}


def _test_order(binance, query, form):
    asset = binance.asset_of(required(query, "symbol"))
    binance.check(Order(0, asset, query.get("side"), "", Decimal(required(query, "quantity"))), query)
    return {}


_PUBLIC = {
    ("GET", "ping"): lambda binance, query, form: form.ping(),
    ("GET", "time"): lambda binance, query, form: form.server_time(),
    ("GET", "exchangeInfo"): _exchange_info,
    ("GET", "klines"): _klines,
    ("GET", "ticker/bookTicker"): _book_ticker,
}
_SIGNED = {
    ("GET", "account"): _account,
    ("GET", "order"): _order,
    ("GET", "openOrders"): lambda binance, query, form: form.orders([]),
    ("GET", "allOrders"): _all_orders,
    ("GET", "myTrades"): _my_trades,
    ("POST", "order/test"): _test_order,
    ("GET", "/sapi/v1/account/apiRestrictions"): lambda binance, query, form: {
        "ipRestrict": True,
        "enableReading": True,
        "enableWithdrawals": binance.key.can_withdraw,
        "enableSpotAndMarginTrading": binance.key.can_trade,
    },
}
