"""The exchange's books: prices, filters, balances and orders."""

import time
from collections import deque
from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Decimal

TICK, MIN_NOTIONAL, MAX_QUANTITY = Decimal("0.01"), Decimal(5), Decimal(9_000_000)


class Refusal(Exception):
    def __init__(self, code, message, status=400):
        self.code, self.message, self.status = code, message, status


@dataclass
class Order:
    id: int
    asset: str
    side: str
    quantity: Decimal
    client_order_id: str
    time: int
    status: str = "REFUSED"  # such an order is in no query's answer
    trades: list = field(default_factory=list)  # (id, quantity, price, fee, fee asset)

    @property
    def executed(self):
        return sum((trade[1] for trade in self.trades), Decimal())


def now_ms():
    return time.time_ns() // 10**6


class Exchange:
    """`today` is the calendar of the bars; timestamps of requests and orders follow the real clock."""

    def __init__(self, bars, today, balances, steps=None):
        self.bars, self.today = bars, today
        self.balances = {asset: Decimal(str(amount)) for asset, amount in balances.items()}
        self.steps = {asset: Decimal(str((steps or {}).get(asset, "0.001"))) for asset in bars}
        self.prices, self.withheld, self.orders = {}, set(), []
        self.order_faults = deque()
        self.fee_in_bnb = False

    def asset_of(self, symbol):
        if symbol.removesuffix("USDT") not in self.bars:
            raise Refusal(-1121, "Invalid symbol.")
        return symbol.removesuffix("USDT")

    def book(self, asset):
        table = self.bars[asset]
        bid = Decimal(str(self.prices.get(asset) or table.close[table.day < self.today][-1]))
        return bid, bid + TICK

    def klines(self, asset, start_ms, end_ms, limit):
        """Today's unfinished bar included."""
        rows = zip(*(column.tolist() for column in self.bars[asset].columns()), strict=True)
        wanted = [row for row in rows if start_ms <= row[0] * 86_400_000 <= end_ms and row[0] <= self.today]
        return [row for row in wanted if (asset, row[0]) not in self.withheld][:limit]

    def place(self, parameters, fault):
        asset, quantity = self.asset_of(parameters["symbol"]), Decimal(parameters["quantity"])
        order = Order(
            len(self.orders) + 1, asset, parameters["side"], quantity, parameters["newClientOrderId"], now_ms()
        )
        self.orders.append(order)
        if fault == "429":
            raise Refusal(-1003, "Too much request weight used.", 429)
        if fault == "timeout_lost":
            return order
        price = self.book(asset)[order.side == "BUY"]
        if parameters["type"] != "MARKET" or quantity % self.steps[asset] or not 0 < quantity <= MAX_QUANTITY:
            raise Refusal(-1013, "Filter failure: LOT_SIZE")
        if quantity * price < MIN_NOTIONAL:
            raise Refusal(-1013, "Filter failure: NOTIONAL")
        spent, needed = ("USDT", quantity * price) if order.side == "BUY" else (asset, quantity)
        if fault == "reject" or self.balances.get(spent, 0) < needed:
            raise Refusal(-2010, "Account has insufficient balance for requested action.")
        quarter = (quantity / 4).quantize(self.steps[asset], ROUND_DOWN)
        for part in (quarter, quarter) if fault == "partial" else (quantity,):
            self._trade(order, part, price)
        order.status = "EXPIRED" if fault == "partial" else "FILLED"
        return order

    def _trade(self, order, quantity, price):
        """The fee comes out of what is received, or at a discount out of BNB."""
        coins, cash = (order.asset, quantity), ("USDT", quantity * price)
        received, paid = (coins, cash) if order.side == "BUY" else (cash, coins)
        self._add(*received)
        self._add(paid[0], -paid[1])
        fee_asset, fee = received[0], round(received[1] / 1000, 8)
        if self.fee_in_bnb:
            discounted = round(cash[1] * Decimal("0.00075") / self.book("BNB")[0], 8)
            if discounted <= self.balances.get("BNB", 0):
                fee_asset, fee = "BNB", discounted
        self._add(fee_asset, -fee)
        order.trades.append((order.id * 10 + len(order.trades), quantity, price, fee, fee_asset))

    def _add(self, asset, amount):
        self.balances[asset] = self.balances.get(asset, 0) + amount
