"""Pairs, bars and prices, which need no key."""

import json
from collections.abc import Sequence

from msgspec import Struct, field

from mrc.data.providers.binance import Kline, Symbol
from mrc.data.providers.job import DAY_MS
from mrc.live.binance.refusals import UNKNOWN_SYMBOL, Refused
from mrc.live.binance.rest import Rest

_PAGE = 1000


class Listing(Symbol, rename="camel"):
    status: str = "TRADING"
    order_types: list[str] = field(default_factory=list)
    permission_sets: list[list[str]] = field(default_factory=list)


class _ExchangeInfo(Struct):
    symbols: list[Listing]


class _BookTicker(Struct, rename="camel"):
    bid_price: float
    ask_price: float


def listings(rest: Rest, symbols: Sequence[str]) -> dict[str, Listing]:
    """Without those that Binance does not know, one of which fails a whole request."""
    if not symbols:
        return {}
    try:
        info = rest.public("/api/v3/exchangeInfo", _ExchangeInfo, symbols=json.dumps(symbols, separators=(",", ":")))
    except Refused as refusal:
        if refusal.code != UNKNOWN_SYMBOL:
            raise
        half = len(symbols) // 2
        return listings(rest, symbols[:half]) | listings(rest, symbols[half:]) if half else {}
    return {each.symbol: each for each in info.symbols}


def every_listing(rest: Rest) -> list[Listing]:
    return rest.public("/api/v3/exchangeInfo", _ExchangeInfo).symbols


def daily_bars(rest: Rest, symbol: str, first_day: int, last_day: int) -> dict[int, list[float]]:
    bars: dict[int, list[float]] = {}
    while first_day <= last_day:
        span = {"startTime": first_day * DAY_MS, "endTime": (last_day + 1) * DAY_MS - 1}
        page = rest.public("/api/v3/klines", list[Kline], symbol=symbol, interval="1d", limit=_PAGE, **span)
        bars |= {each.open_time // DAY_MS: [each.open, each.high, each.low, each.close, each.volume] for each in page}
        first_day = max(first_day, *bars) + 1 if len(page) == _PAGE else last_day + 1
    return {day: values for day, values in bars.items() if day <= last_day}


def best_prices(rest: Rest, symbol: str) -> tuple[float, float]:
    ticker = rest.public("/api/v3/ticker/bookTicker", _BookTicker, symbol=symbol)
    return ticker.bid_price, ticker.ask_price


def running_bar(rest: Rest, symbol: str) -> Kline | None:
    """Its close is the price of the last trade."""
    bars = rest.public("/api/v3/klines", list[Kline], symbol=symbol, interval="1d", limit=1)
    return bars[-1] if bars else None
