"""Replies in Simple Binary Encoding, schema 3:5. Every decimal has the exponent -8; times are microseconds."""

import struct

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

_STATUS = {"NEW": 0, "PARTIALLY_FILLED": 1, "FILLED": 2, "EXPIRED": 6}
_EXECUTION = {"NEW": 0, "TRADE": 4, "EXPIRED": 5}


def _pack(form, *values):
    return struct.pack(f"<{form}", *values)


_EXPONENT = _pack("b", -8)
_NO_INT64, _NO_INT32, _NO_BYTE = _pack("q", -(2**63)), _pack("i", -(2**31)), b"\xff"
_NO_STRATEGY = _NO_INT64 + _NO_INT32
_AS_PRINCIPAL = bytes([1, 1, 3])  # capacity, floor, and self-trade prevention by EXPIRE_MAKER


def _amounts(*numbers, size=8):
    return b"".join(int(decimal(number).scaleb(8)).to_bytes(size, "little", signed=True) for number in numbers)


def _times(*milliseconds):
    return b"".join(_pack("q", int(each * 1000)) for each in milliseconds)


def _data(content, length="B"):
    content = content.encode() if isinstance(content, str) else content
    return _pack(length, len(content)) + content


def _message(template, block, *rest):
    return _pack("4H", len(block), template, 3, 5) + block + b"".join(rest)


def _group(block_length, entries=(), count="I"):
    """An entry is its fixed block, then its groups and strings."""
    assert all(len(entry[0]) == block_length for entry in entries), [len(entry[0]) for entry in entries]
    return _pack(f"H{count}", block_length, len(entries)) + b"".join(map(b"".join, entries))


def _strings(*items):
    return _group(0, [(b"", _data(item)) for item in items])


def _balances(wallet):
    return _group(17, [(_EXPONENT + _amounts(*parts), _data(asset)) for asset, parts in wallet.items()])


def _names(order):
    return _data(order.symbol) + _data(order.client_order_id)


def _peg_and_expiry(order):
    insufficient_liquidity = b"\x07"
    return _NO_BYTE * 3 + _NO_INT64 + (insufficient_liquidity if order.status == "EXPIRED" else _NO_BYTE)


def _progress(order):
    """From the price to the trailing time, of a GTC market order or an IOC limit order."""
    kind = bytes([_STATUS[order.status], bool(order.limit), bool(order.limit), order.side == "SELL"])
    return _amounts(order.limit or 0, order.quantity, order.executed, order.value) + kind + _NO_INT64 * 3


def error(refusal):
    retry = _NO_INT64 if refusal.retry_after is None else _times(now_ms() + 1000 * float(refusal.retry_after))
    block = _pack("h", refusal.code) + _times(now_ms()) + retry
    return _message(100, block, _data(refusal.message, "H"), _data(b"", "I"))


def ping():
    return _message(101, b"")


def server_time():
    return _message(102, _times(now_ms()))


def exchange_info(exchange, assets):
    def symbol(asset):
        tick, step = exchange.ticks[asset], exchange.steps[asset]
        notional = _amounts(MIN_NOTIONAL) + b"\x01" + _amounts(MAX_NOTIONAL) + _pack("Bi", 0, 5)
        filters = _strings(
            _message(1, _EXPONENT + _amounts(tick, MAX_PRICE, tick)),
            _message(4, _EXPONENT + _amounts(step, MAX_QUANTITY, step)),
            _message(8, _EXPONENT + _amounts(0, MAX_QUANTITY, 0)),
            _message(6, _EXPONENT + notional),
        )
        status, types = (
            {"TRADING": 0, "HALT": 2, "BREAK": 3}[exchange.status(asset)],
            1 + 2 * ("LIMIT" in exchange.order_types),
        )
        # Four precisions; of the nine abilities, only spot trading; EXPIRE_MAKER; no pegs.
        block = _pack("5BH", status, 8, 8, 8, 8, types) + bytes([0] * 7 + [1, 0]) + bytes([3, 0b100, 0])
        return block, filters, _group(0, [(b"", _strings("SPOT"))]), *map(_data, (symbol_of(asset), *legs(asset)))

    return _message(103, b"", _group(11), _group(0), _group(19, list(map(symbol, assets))), _group(0))


def klines(rows):
    def kline(day, open_, high, low, close, volume):
        value = decimal(volume) * decimal(close)
        block = _times(day * DAY_MS) + _amounts(open_, high, low, close) + _amounts(volume, size=16)
        block += _pack("q", (day + 1) * DAY_MS * 1000 - 1) + _amounts(value, size=16)
        return (block + _pack("q", 1) + _amounts(0, 0, size=16),)

    return _message(203, _EXPONENT * 2, _group(120, [kline(*row) for row in rows]))


def account(exchange, wallet):
    block = _EXPONENT + _amounts(FEE, FEE, 0, 0) + bytes([exchange.can_trade, 1, 1, 0, 0, 0])
    block += _times(now_ms()) + b"\x00" + _NO_INT64 + _pack("q", 1)
    return _message(400, block, _balances(wallet), _strings(*exchange.permissions), _strings())


def new_order(order):
    def fill(trade):
        block = _EXPONENT + b"\x01" + _amounts(trade.price, trade.quantity, trade.fee) + _pack("q", trade.id)
        return block + _NO_INT64, _data(trade.fee_asset)

    block = _EXPONENT * 2 + _pack("q", order.id) + _NO_INT64 + _times(order.time) + _progress(order)
    block += _times(order.time) + _NO_INT64 + _NO_STRATEGY + _AS_PRINCIPAL
    block += _NO_INT64 + _amounts(0) + b"\x00" + _amounts(0) + _peg_and_expiry(order)
    return _message(302, block, _group(42, [fill(trade) for trade in order.trades]), _group(40), _names(order))


def _order(order):
    block = _EXPONENT * 2 + _pack("q", order.id) + _NO_INT64 + _progress(order) + _NO_INT64
    block += _times(order.time, order.time) + b"\x01" + _times(order.time) + _amounts(0) + _NO_STRATEGY + _AS_PRINCIPAL
    return block + _NO_INT64 + _amounts(0) + b"\x00" + _peg_and_expiry(order), _names(order)


def one_order(order):
    return _message(304, *_order(order))


def orders(found):
    return _message(308, b"", _group(163, [_order(order) for order in found]))


def trades(found):
    def entry(order, trade):
        block = _EXPONENT * 3 + _pack("2q", trade.id, order.id) + _NO_INT64
        block += _amounts(trade.price, trade.quantity, trade.value, trade.fee) + _times(order.time)
        return block + bytes([order.side == "BUY", 0, 1]), _data(order.symbol), _data(trade.fee_asset)

    return _message(401, b"", _group(70, [entry(*each) for each in found]))


def logon(api_key, connected_ms):
    return _message(51, _times(now_ms(), connected_ms) + b"\x00" + _times(now_ms()) + b"\x00", _data(api_key, "H"))


def subscription():
    return _message(503, _pack("H", 0))


def response(request_id, status, result):
    return _message(50, _pack("BH", 0, status), _group(19, count="H"), _data(str(request_id)), _data(result, "I"))


def execution_report(kind, order, trade):
    last = (trade.quantity, trade.price, trade.value, trade.fee) if trade else (0, 0, 0, 0)
    block = _times(now_ms(), order.time) + _EXPONENT * 3 + _times(order.time, order.time)
    block += _pack("q", order.id) + _NO_INT64 + _amounts(order.quantity, order.limit or 0, 0, 0, 0)
    block += bytes(
        [bool(order.limit), order.side == "SELL", bool(order.limit), _EXECUTION[kind], _STATUS[order.status]]
    )
    block += (_pack("q", trade.id) if trade else _NO_INT64) + _pack("q", order.execution_id)
    block += _amounts(order.executed, order.value, *last)
    block += bytes([kind == "NEW", 0, trade is not None, 1, 3, 1, 1, 0])  # from isWorking to usedSor
    block += _NO_INT64 + _NO_BYTE * 8 + _NO_INT64 * 2 + _amounts(0) + _NO_INT64 * 5  # up to the prevented match
    block += _NO_INT32 + _NO_INT64 * 2 + _pack("H", 0) + _peg_and_expiry(order)
    return _message(603, block, _names(order), _data(""), _data(trade.fee_asset if trade else ""), _data("") * 2)


def account_position(wallet):
    return _message(607, _times(now_ms(), now_ms()) + _pack("H", 0), _balances(wallet))
