"""The SBE messages that NautilusTrader's adapter reads. Every decimal has the exponent -8."""

import struct
from decimal import Decimal

from tests.standins.spot.exchange import MAX_QUANTITY, MIN_NOTIONAL, TICK, now_ms

NULL, NULL32, NULL8 = -(2**63), -(2**31), 255
DAY_US = 86_400 * 10**6


def pack(form, *values):
    return struct.pack(f"<{form}", *values)


def units(number):
    return int(Decimal(str(number)) * 10**8)


def message(template, block, *rest):
    return pack("4H", len(block), template, 3, 5) + block + b"".join(rest)


def group(entries, block_length=0, count="I"):
    """An entry is its fixed block, then what varies."""
    return pack(f"H{count}", len(entries[0][0]) if entries else block_length, len(entries)) + b"".join(
        map(b"".join, entries)
    )


def data(content, length="B"):
    content = content.encode() if isinstance(content, str) else content
    return pack(length, len(content)) + content


def error(refusal):
    retry = (now_ms() + 300) * 1000 if refusal.status == 429 else NULL
    return message(100, pack("hqq", refusal.code, now_ms() * 1000, retry), data(refusal.message, "H"), data(b"", "I"))


def exchange_info(steps):
    def symbol(asset, step):
        filters = [
            message(1, pack("b3q", -8, units(TICK), units(10**6), units(TICK))),
            message(4, pack("b3q", -8, units(step), units(MAX_QUANTITY), units(step))),
            message(8, pack("b3q", -8, 0, units(MAX_QUANTITY), 0)),
            message(6, pack("bqBqBi", -8, units(MIN_NOTIONAL), 1, units(MAX_QUANTITY), 0, 5)),
        ]
        block = pack("5BH12B", 0, 8, 8, 8, 8, 0b11, 1, 1, 1, 1, 1, 1, 1, 1, 0, 1, 1, 0)
        permissions = group([(b"", group([(b"", data("SPOT"))]))])
        return (
            block,
            group([(b"", data(each)) for each in filters]),
            permissions,
            data(f"{asset}USDT"),
            data(asset),
            data("USDT"),
        )

    return message(103, b"", group([], 11), group([]), group([symbol(*each) for each in steps.items()]), group([]))


def klines(rows):
    def kline(day, open_, high, low, close, volume):
        prices = pack("5q", day * DAY_US, *map(units, (open_, high, low, close)))
        return (prices + units(volume).to_bytes(16, "little") + pack("q16xq32x", (day + 1) * DAY_US - 1, 1),)

    return message(203, pack("bb", -8, -8), group([kline(*row) for row in rows], 120))


def account(balances):
    block = pack("b4q6BqBqq", -8, 100_000, 100_000, 0, 0, 1, 0, 1, 0, 0, 0, now_ms() * 1000, 0, NULL, 1)
    entries = [(pack("bqq", -8, units(amount), 0), data(asset)) for asset, amount in balances.items()]
    return message(400, block, group(entries, 17), group([(b"", data("SPOT"))]), group([]))


def new_order(order):
    quote = sum(quantity * price for _, quantity, price, _, _ in order.trades)
    status, sold, time = {"FILLED": 2, "EXPIRED": 6}[order.status], order.side == "SELL", order.time * 1000
    block = pack("bb7q", -8, -8, order.id, NULL, time, 0, units(order.quantity), units(order.executed), units(quote))
    block += pack("4B6qi3B", status, 0, 0, sold, NULL, NULL, NULL, time, NULL, NULL, NULL32, 1, 1, 1)
    block += pack("qqBq3BqB", NULL, 0, 0, 0, NULL8, NULL8, NULL8, NULL, NULL8)
    fills = [
        (pack("bB5q", -8, 1, units(price), units(quantity), units(fee), number, NULL), data(asset))
        for number, quantity, price, fee, asset in order.trades
    ]
    return message(302, block, group(fills, 42), group([], 40), data(f"{order.asset}USDT"), data(order.client_order_id))


def websocket_response(request_id, status, result):
    return message(50, pack("BH", 0, status), group([], 19, "H"), data(request_id), data(result, "I"))
