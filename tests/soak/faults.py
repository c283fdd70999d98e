"""What goes wrong at the exchange, and what its user does there by hand. Each returns how to undo it, if it lasts."""

from decimal import Decimal

from tests.soak.worker import LONGEST_LAG_SECONDS
from tests.standins.binance.exchange import FAULTS, Clock, decimal


def _enter(table, key, value):
    table[key] = value
    return lambda: table.pop(key, None)


def order_fault(exchange, random, coin):
    exchange.order_faults.extend([""] * random.randint(0, 2) + [random.choice(FAULTS[1:])])
    return exchange.order_faults.clear


def lagging_lookup(exchange, random, coin):
    exchange.order_faults.append(random.choice(["timeout_filled", "silent_filled", "drop_filled", "partial"]))
    name = random.choice(["lookup_lag", "trades_lag"])
    setattr(exchange, name, random.uniform(0.5, LONGEST_LAG_SECONDS))
    return lambda: (setattr(exchange, name, 0), exchange.order_faults.clear())


def unlisted_trades(exchange, random, coin):
    """An order stays unknown for as long as this lasts, which can be days."""
    exchange.order_faults.extend([""] * random.randint(0, 3) + ["timeout_filled"])
    exchange.trades_lag = 1e6
    return lambda: (setattr(exchange, "trades_lag", 0), exchange.order_faults.clear())


def lagging_wallet(exchange, random, coin):
    exchange.wallet_lag = random.uniform(0.05, 0.3)
    return lambda: setattr(exchange, "wallet_lag", 0)


def rest_fault(exchange, random, coin):
    path = "/api/v3/" + random.choice(
        ["", "account", "order", "myTrades", "allOrders", "klines", "ticker", "exchangeInfo", "time"]
    )
    status = random.choice([503, 503, 408, 403, 451])
    exchange.rest_faults.extend([(path, status, None)] * random.randint(1, 4))
    return exchange.rest_faults.clear


def rate_limit(exchange, random, coin):
    exchange.rest_faults.append(
        ("/api/v3/" + random.choice(["myTrades", "klines", "ticker"]), random.choice([418, 429]), 1)
    )
    return exchange.rest_faults.clear


def locked(exchange, random, coin):
    asset = random.choice([coin, coin, "USDT"])
    return _enter(exchange.locked, asset, exchange.balances.get(asset, 0) * decimal(random.choice([0.5, 1])))


def earn(exchange, random, coin):
    exchange.move_to_earn(asset := random.choice([coin, coin, "USDT"]))
    return lambda: exchange.redeem(asset)


def halted_symbol(exchange, random, coin):
    return _enter(exchange.statuses, coin, random.choice(["HALT", "BREAK"]))


def barred_symbol(exchange, random, coin):
    exchange.barred.add(coin)
    return lambda: exchange.barred.discard(coin)


def restricted_account(exchange, random, coin):
    owner, name = random.choice([(exchange, "can_trade"), (exchange.key, "can_trade"), (exchange, "refuses_logon")])
    setattr(owner, name, name == "refuses_logon")
    return lambda: setattr(owner, name, name != "refuses_logon")


def thin_book(exchange, random, coin):
    return _enter(exchange.depth, coin, random.choice([20, 300, 1500]))


def wide_spread(exchange, random, coin):
    return _enter(exchange.spreads, coin, random.choice([0.01, 0.2]))


def price_jump(exchange, random, coin):
    return _enter(exchange.prices, coin, exchange.book(coin)[0] * decimal(random.choice([0.85, 0.95, 1.05, 1.15])))


def crash(exchange, random, coin):
    """Now, and in every close to come."""
    factor = random.choice([0.5, 0.7, 0.85])
    for asset in random.choice([[coin], list(exchange.bars), list(exchange.bars)]):
        table = exchange.bars[asset]
        if min(table.close[table.day >= exchange.today]) > 10:  # or a tick would be a wide spread
            exchange.prices[asset] = round(exchange.book(asset)[0] * decimal(factor), 2)
            for column in (table.open, table.high, table.low, table.close):
                column[table.day >= exchange.today] = (column[table.day >= exchange.today] * factor).round(2)


def clock_skew(exchange, random, coin):
    Clock.ahead_ms = random.choice([-4000, -1500, -300, 300, 4000])
    return lambda: setattr(Clock, "ahead_ms", 0)


def manual_trade(exchange, random, coin):
    price, share = exchange.book(coin)[0], decimal(random.choice([0.1, 0.5, 1]))
    bought = -exchange.free(coin) * share if random.random() < 0.6 else exchange.free("USDT") * share / price / 2
    exchange.balances[coin] = decimal(exchange.balances.get(coin, 0) + bought)
    exchange.balances["USDT"] = decimal(exchange.balances["USDT"] - bought * price)


def transfer(exchange, random, coin):
    asset = random.choice([coin, "USDT"])
    change = exchange.free(asset) * Decimal(random.choice(["-0.3", "-0.05", "0.01", "0.5"]))
    exchange.balances[asset] = decimal(exchange.balances.get(asset, 0) + change)


ALL = (
    *[order_fault] * 3,
    *(unlisted_trades, unlisted_trades, crash, crash, locked),
    *(lagging_lookup, lagging_wallet, rest_fault, rest_fault, rate_limit, locked, earn, halted_symbol, barred_symbol),
    *(restricted_account, thin_book, wide_spread, price_jump, clock_skew, manual_trade, transfer),
)
