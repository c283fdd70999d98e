"""Replies in JSON; the same functions as in `as_sbe`."""

from tests.standins.binance.exchange import (
    DAY_MS,
    FEE,
    MAX_NOTIONAL,
    MAX_PRICE,
    MAX_QUANTITY,
    MIN_NOTIONAL,
    decimal,
    legs,
    now_ms,
    symbol_of,
)


def _text(number):
    return f"{decimal(number):.8f}"


def _amounts(**numbers):
    return {name: _text(number) for name, number in numbers.items()}


def error(refusal):
    body = {"code": refusal.code, "msg": refusal.message}
    if refusal.retry_after is not None:
        body["data"] = {"serverTime": now_ms(), "retryAfter": now_ms() + int(1000 * float(refusal.retry_after))}
    return body


def ping():
    return {}


def server_time():
    return {"serverTime": now_ms()}


def exchange_info(exchange, assets):
    def symbol(asset):
        tick, step = exchange.ticks[asset], exchange.steps[asset]
        notional = {"applyMinToMarket": True, "applyMaxToMarket": False, "avgPriceMins": 5}
        filters = {
            "PRICE_FILTER": _amounts(minPrice=tick, maxPrice=MAX_PRICE, tickSize=tick),
            "LOT_SIZE": _amounts(minQty=step, maxQty=MAX_QUANTITY, stepSize=step),
            "MARKET_LOT_SIZE": _amounts(minQty=0, maxQty=exchange.max_quantity, stepSize=0),
            "NOTIONAL": _amounts(minNotional=MIN_NOTIONAL, maxNotional=MAX_NOTIONAL) | notional,
        }
        return {
            "symbol": symbol_of(asset),
            "status": exchange.status(asset),
            "baseAsset": legs(asset)[0],
            "baseAssetPrecision": 8,
            "quoteAsset": legs(asset)[1],
            "quoteAssetPrecision": 8,
            "orderTypes": exchange.order_types,
            "isSpotTradingAllowed": True,
            "filters": [{"filterType": name} | limits for name, limits in filters.items()],
            "permissionSets": [["SPOT"]],
        }

    symbols = list(map(symbol, assets))
    return server_time() | {"timezone": "UTC", "rateLimits": [], "exchangeFilters": [], "symbols": symbols}


def klines(rows):
    return [
        [day * DAY_MS, *map(_text, bar), (day + 1) * DAY_MS - 1, _text(bar[3] * bar[4]), 1, _text(0), _text(0), "0"]
        for day, *bar in rows
    ]


def account(exchange, wallet):
    return {
        "commissionRates": _amounts(maker=FEE, taker=FEE, buyer=0, seller=0),
        "canTrade": exchange.can_trade,
        "canWithdraw": True,
        "canDeposit": True,
        "updateTime": now_ms(),
        "accountType": "SPOT",
        "balances": [{"asset": asset} | _amounts(free=free, locked=locked) for asset, (free, locked) in wallet.items()],
        "permissions": exchange.permissions,
        "uid": 1,
    }


def _order(order):
    return {
        "symbol": order.symbol,
        "orderId": order.id,
        "orderListId": -1,
        "clientOrderId": order.client_order_id,
        **_amounts(
            price=order.limit or 0, origQty=order.quantity, executedQty=order.executed, cummulativeQuoteQty=order.value
        ),
        "status": order.status,
        "timeInForce": "IOC" if order.limit else "GTC",
        "type": "LIMIT" if order.limit else "MARKET",
        "side": order.side,
        "workingTime": order.time,
    }


def _fill(trade):
    return _amounts(price=trade.price, qty=trade.quantity, commission=trade.fee) | {"commissionAsset": trade.fee_asset}


def new_order(order):
    fills = [_fill(trade) | {"tradeId": trade.id} for trade in order.trades]
    return _order(order) | {"transactTime": order.time, "fills": fills}


def one_order(order):
    return _order(order) | {"time": order.time, "updateTime": order.time, "isWorking": True}


def orders(found):
    return [one_order(order) for order in found]


def trades(found):
    return [
        {"symbol": order.symbol, "id": trade.id, "orderId": order.id, "orderListId": -1, "time": order.time}
        | _fill(trade)
        | {"quoteQty": _text(trade.value), "isBuyer": order.side == "BUY", "isMaker": False, "isBestMatch": True}
        for order, trade in found
    ]


def logon(api_key, connected_ms):
    return server_time() | {"apiKey": api_key, "authorizedSince": now_ms(), "connectedSince": connected_ms}


def subscription():
    return {"subscriptionId": 0}


def response(request_id, status, result):
    return {"id": request_id, "status": status, "result" if status == 200 else "error": result}


def execution_report(kind, order, trade):
    quantity, price, value, fee = (trade.quantity, trade.price, trade.value, trade.fee) if trade else (0, 0, 0, 0)
    event = {"e": "executionReport", "E": now_ms(), "T": order.time, "O": order.time, "I": order.execution_id}
    event |= {"s": order.symbol, "i": order.id, "c": order.client_order_id, "C": "", "g": -1}
    event |= {"S": order.side, "x": kind, "X": order.status, "r": "NONE"}
    event |= {"t": trade.id if trade else -1, "N": trade and trade.fee_asset, "w": kind == "NEW", "m": False}
    event |= {"o": "LIMIT", "f": "IOC"} if order.limit else {"o": "MARKET", "f": "GTC"}
    event |= _amounts(q=order.quantity, z=order.executed, Z=order.value, l=quantity, L=price, Y=value, n=fee)
    return {"subscriptionId": 0, "event": event | _amounts(p=order.limit or 0, P=0, F=0, Q=0)}


def account_position(wallet):
    balances = [{"a": asset} | _amounts(f=free, l=locked) for asset, (free, locked) in wallet.items()]
    return {"subscriptionId": 0, "event": {"e": "outboundAccountPosition", "E": now_ms(), "u": now_ms(), "B": balances}}


def book_ticker(symbol, update_id, bid, ask):
    return {"u": update_id, "s": symbol} | _amounts(b=bid, B=MAX_QUANTITY, a=ask, A=MAX_QUANTITY)
