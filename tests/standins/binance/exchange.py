"""The exchange's books: bars, prices, filters, balances and orders."""

import itertools
import re
import secrets
import time
from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

DAY_MS = 86_400_000
MIN_NOTIONAL, MAX_NOTIONAL = Decimal(5), Decimal(9_000_000)
MAX_PRICE, MAX_QUANTITY = Decimal(1_000_000), Decimal(900_000_000)
FEE, FEE_IN_BNB = Decimal("0.001"), Decimal("0.00075")
FAULTS = ("", "partial", "reject", "timeout_filled", "silent_filled", "timeout_lost", "drop_filled", "429")


def legs(pair):
    """A pair is named by its coin if it is in USDT, and otherwise like BTC/USDC."""
    base, _, quote = pair.partition("/")
    return base, quote or "USDT"


def symbol_of(pair):
    return "".join(legs(pair))


class Clock:
    """The exchange's. One for all stand-ins in a process; each sets it right when it stops."""

    ahead_ms = 0


def now_ms():
    return time.time_ns() // 10**6 + Clock.ahead_ms


def decimal(number):
    return round(Decimal(str(number)), 8)


class Refusal(Exception):
    """An error as Binance reports it. `retry_after` is in seconds."""

    def __init__(self, code, message, status=400, retry_after=None):
        super().__init__(message)
        self.code, self.message, self.status, self.retry_after = code, message, status, retry_after

    @classmethod
    def of_status(cls, status, retry_after=None):
        code, message = {
            408: (-1007, "Timeout waiting for response from backend server. Execution status unknown."),
            418: (-1003, "Way too much request weight used; IP banned."),
            429: (-1003, "Too much request weight used."),
            451: (0, "Service unavailable from a restricted location."),
        }.get(status, (-1000, "An unknown error occurred while processing the request."))
        return cls(code, message, status, retry_after)


def required(parameters, name):
    if parameters.get(name) in (None, ""):
        raise Refusal(-1102, f"Mandatory parameter '{name}' was not sent, was empty/null, or malformed.")
    return parameters[name]


def matching(pattern, parameters, name):
    text = str(required(parameters, name))
    if not re.fullmatch(pattern, text):
        raise Refusal(-1100, f"Illegal characters found in parameter '{name}'; legal range is '^{pattern}$'.")
    return text


def integer(parameters, name, default=None):
    return int(matching("[0-9]{1,20}", parameters, name)) if name in parameters else default


@dataclass(frozen=True)
class Trade:
    id: int
    quantity: Decimal
    price: Decimal
    fee: Decimal
    fee_asset: str

    @property
    def value(self):
        return decimal(self.quantity * self.price)


@dataclass
class Order:
    """`status` is FILLED or EXPIRED; or REJECTED or LOST, and then no query knows the order."""

    id: int
    asset: str
    side: str
    client_order_id: str
    quantity: Decimal = Decimal()
    status: str = "REJECTED"
    trades: list[Trade] = field(default_factory=list)
    time: int = field(default_factory=now_ms)
    limit: Decimal | None = None  # of a LIMIT order, which must be IOC
    hidden_until: float = 0  # the queries lack it until then
    overdraws: bool = False  # it was refused for needing more than was free

    @property
    def symbol(self):
        return symbol_of(self.asset)

    @property
    def executed(self):
        return sum((trade.quantity for trade in self.trades), Decimal())

    @property
    def value(self):
        return sum((trade.value for trade in self.trades), Decimal())

    @property
    def execution_id(self):
        return 10 * self.id + len(self.trades) + (self.status == "EXPIRED")

    def history(self):
        """(execution type, the order as it then stood, the trade or None), as the user data stream tells it."""

        def stage(status, count):
            head = self.id, self.asset, self.side, self.client_order_id, self.quantity
            return Order(*head, status, self.trades[:count], self.time, self.limit)

        yield "NEW", stage("NEW", 0), None
        for count, trade in enumerate(self.trades, 1):
            done = self.status == "FILLED" and count == len(self.trades)
            yield "TRADE", stage("FILLED" if done else "PARTIALLY_FILLED", count), trade
        if self.status == "EXPIRED":
            yield "EXPIRED", self, None


class Exchange:
    """`today` is the calendar of the bars; the times of requests and orders follow the real clock."""

    def __init__(self, bars, today, balances, steps=None):
        self.bars, self.today = bars, today
        self.pairs = {symbol_of(pair): pair for pair in bars}
        self.balances = {asset: decimal(amount) for asset, amount in balances.items()}
        self.steps = {asset: decimal((steps or {}).get(asset, "0.001")) for asset in bars}
        self.ticks = {asset: _tick_that_fits(table.close) for asset, table in bars.items()}
        self.prices, self.withheld, self.orders = {}, set(), []
        self.order_faults = deque()
        self.fee_in_bnb = False
        self.on_order = None
        self.locked, self.statuses, self.depth, self.last_trades, self.spreads = {}, {}, {}, {}, {}
        self.barred, self.permissions, self.can_trade = set(), ["SPOT"], True
        self.order_types, self.max_quantity = ["LIMIT", "MARKET"], MAX_QUANTITY
        self.lookup_lag = self.trades_lag = self.wallet_lag = 0
        self._old_wallet = 0, {}
        self._trade_ids = itertools.count(1)

    def asset_of(self, symbol):
        if symbol not in self.pairs:
            raise Refusal(-1121, "Invalid symbol.")
        return self.pairs[symbol]

    def book(self, asset):
        """The bid is the current price, and the ask one tick more. None before the asset's first close."""
        table, tick = self.bars[asset], self.ticks[asset]
        closes = table.close[table.day < self.today]
        price = self.prices.get(asset, closes[-1] if len(closes) else None)
        if price is None:
            return None
        bid = decimal(price).quantize(tick)
        return bid, bid + max(tick, (bid * decimal(self.spreads.get(asset, 0))).quantize(tick))

    def status(self, asset):
        return self.statuses.get(asset, "TRADING")

    def klines(self, asset, start_ms, end_ms, limit):
        """Rows of (day, open, high, low, close, volume). Today's has only the price of the moment."""
        table, today, book = self.bars[asset], self.today, self.book(asset)
        columns = table.day, table.open, table.high, table.low, table.close, table.volume
        rows = list(zip(*(column[table.day < today].tolist() for column in columns), strict=True))
        if book and self.status(asset) == "TRADING":
            rows.append((today, *[self.last_trades.get(asset, book[0])] * 4, 1))
        rows = [
            row
            for row in rows
            if (start_ms or 0) <= row[0] * DAY_MS <= (now_ms() if end_ms is None else end_ms)
            and (asset, row[0]) not in self.withheld
        ]
        return rows[-limit:] if start_ms is None else rows[:limit]

    def wallet(self, assets=None):
        """Free and locked, by asset."""
        return self._split(dict(self.balances), assets)

    def reported_wallet(self):
        until, old = self._old_wallet
        return self._split(old) if time.time() < until else self.wallet()

    def free(self, asset):
        return self.wallet([asset])[asset][0]

    def move_to_earn(self, asset):
        amount = self.free(asset)
        self._add(asset, -amount)
        self._add(f"LD{asset}", amount)

    def redeem(self, asset):
        self._add(asset, self.balances.pop(f"LD{asset}", 0))

    def placed(self, asset):
        """What the queries know."""
        known = (order for order in self.orders if order.status in ("FILLED", "EXPIRED") and order.asset == asset)
        return [order for order in known if time.time() >= order.hidden_until]

    def _split(self, held, assets=None):
        totals = {asset: decimal(held.get(asset, 0)) for asset in assets or held}
        locked = {asset: min(total, decimal(self.locked.get(asset, 0))) for asset, total in totals.items()}
        return {asset: (total - locked[asset], locked[asset]) for asset, total in totals.items()}

    def receive(self, parameters):
        """Notes an order's arrival, before anything is checked."""
        asset = self.pairs.get(parameters.get("symbol"), "")
        client_order_id = parameters.get("newClientOrderId") or secrets.token_hex(11)
        self.orders.append(Order(len(self.orders) + 1, asset, parameters.get("side"), client_order_id))
        self.orders[-1].quantity = Decimal(matching(r"([0-9]{1,20})(\.[0-9]{1,20})?", parameters, "quantity"))
        return self.orders[-1]

    def execute(self, order, parameters):
        """Returns the fault that the order took. No order stays open, so a client order id is never a duplicate."""
        fault = self.order_faults.popleft() if self.order_faults else ""
        assert fault in FAULTS, fault
        if fault == "429":
            raise Refusal.of_status(429, retry_after=1)
        if fault == "timeout_lost":
            order.status = "LOST"
            raise Refusal.of_status(408)
        price = self.check(order, parameters)
        if not self.can_trade:
            raise Refusal(-2010, "This account may not place or cancel orders.")
        fills = self._match(order, price, half=fault == "partial")
        base, quote = legs(order.asset)
        cost = order.quantity * order.limit if order.limit else sum(part * at for part, at in fills)
        spent, needed = (quote, cost) if order.side == "BUY" else (base, order.quantity)
        order.overdraws = self.free(spent) < needed
        if fault == "reject" or order.overdraws:
            raise Refusal(-2010, "Account has insufficient balance for requested action.")
        if time.time() >= self._old_wallet[0]:
            self._old_wallet = time.time() + self.wallet_lag, dict(self.balances)
        order.hidden_until = time.time() + self.lookup_lag
        order.trades = [self._trade(order, part, at) for part, at in fills]
        order.status = "FILLED" if order.executed == order.quantity else "EXPIRED"
        if self.on_order:
            self.on_order(order)
        return fault

    def _match(self, order, best, half):
        """Quantities and prices. With a `depth`, the book has five levels of that value, 1% apart."""
        step, tick, sign = self.steps[order.asset], self.ticks[order.asset], 1 if order.side == "BUY" else -1
        left, fills = order.quantity // (2 * step) * step if half else order.quantity, []
        size = (
            decimal(self.depth[order.asset]) / best
            if order.asset in self.depth
            else left / 2 + step / 2
            if half
            else left
        )
        for level in range(5):
            price = (best * (1 + sign * level * Decimal("0.01") * (order.asset in self.depth))).quantize(tick)
            if (part := min(left, size // step * step)) and not (order.limit and sign * (price - order.limit) > 0):
                fills.append((part, price))
                left -= part
        return fills

    def check(self, order, parameters):
        """What a test order is checked for too. Returns the best price."""
        book, step = self.book(self.asset_of(required(parameters, "symbol"))), self.steps[order.asset]
        if "newClientOrderId" in parameters:
            matching(r"[\.A-Z\:/a-z0-9_-]{1,36}", parameters, "newClientOrderId")
        if order.side not in ("BUY", "SELL"):
            raise Refusal(-1117, "Invalid side.")
        if required(parameters, "type") not in self.order_types:
            raise Refusal(-1116, "Invalid orderType.")
        if parameters["type"] == "LIMIT":
            assert required(parameters, "timeInForce") == "IOC", "the stand-in keeps no resting orders"
            order.limit = Decimal(matching(r"([0-9]{1,20})(\.[0-9]{1,8})?", parameters, "price"))
            if order.limit % self.ticks[order.asset]:
                raise Refusal(-1013, "Filter failure: PRICE_FILTER")
        for name in () if order.limit else ("timeInForce", "price"):
            if name in parameters:
                raise Refusal(-1106, f"Parameter '{name}' sent when not required.")
        if order.asset in self.barred:
            raise Refusal(-2010, "This symbol is not permitted for this account.")
        if order.quantity.normalize().as_tuple().exponent < -8:
            raise Refusal(-1111, "Parameter 'quantity' has too much precision.")
        if book is None or self.status(order.asset) != "TRADING":
            raise Refusal(-2010, "Market is closed.")
        if not step <= order.quantity <= self.max_quantity or order.quantity % step:
            raise Refusal(-1013, "Filter failure: LOT_SIZE")
        if order.quantity * book[0] < MIN_NOTIONAL:
            raise Refusal(-1013, "Filter failure: NOTIONAL")
        return book[order.side == "BUY"]

    def _trade(self, order, quantity, price):
        value = decimal(quantity * price)
        coins, cash = zip(legs(order.asset), (quantity, value), strict=True)
        (received, gain), (paid, cost) = (coins, cash) if order.side == "BUY" else (cash, coins)
        self._add(received, gain)
        self._add(paid, -cost)
        fee_asset, fee = received, decimal(gain * FEE)
        if self.fee_in_bnb:
            bnb_price = self.book("BNB")[0] if "BNB" in self.bars else decimal(self.prices["BNB"])
            discounted = decimal(value * FEE_IN_BNB / bnb_price)
            if discounted <= self.free("BNB"):
                fee_asset, fee = "BNB", discounted
        self._add(fee_asset, -fee)
        return Trade(next(self._trade_ids), quantity, price, fee, fee_asset)

    def _add(self, asset, amount):
        self.balances[asset] = decimal(self.balances.get(asset, 0)) + amount


def _tick_that_fits(closes):
    places = next((n for n in range(2, 8) if np.allclose(np.round(closes, n), closes, rtol=1e-13, atol=0)), 8)
    return Decimal(1).scaleb(-places)
