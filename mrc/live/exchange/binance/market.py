"""Pairs, bars and prices, which need no key."""

import json
from collections.abc import Sequence

from msgspec import Struct, field

from mrc.data.perception.stream import Feed
from mrc.data.providers.binance import Kline, Symbol, read_filters
from mrc.data.providers.job import DAY_MS
from mrc.errors import SettingsError
from mrc.live.exchange.binance.refusals import UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL, Refused
from mrc.live.exchange.binance.rest import Rest
from mrc.live.exchange.interface import PairRules, Quote
from mrc.live.exchange.real_time import Market
from mrc.live.monitoring.alerts import Alerts
from mrc.portfolio.sizing import Lot
from mrc.settings.live import Venue
from mrc.settings.market import DEFAULT_MARKET, MarketSettings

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


def check_names(venue: Venue, market: MarketSettings) -> None:
    if market.exchange != DEFAULT_MARKET.exchange:
        raise SettingsError(
            f"The venue {venue} is Binance's, and market.exchange is {market.exchange}. To trade there, put "
            "mrc.importable_configs into a LiveNode of your own; to rehearse, use --venue replay."
        )
    if market.instrument or market.instruments:
        raise SettingsError(f"On {venue}, pairs have Binance's names. Remove market.instrument and market.instruments.")


class BinanceMarket(Market):
    """All in JSON: the adapter's data client needs SBE, which Binance does not promise on its keyless host."""

    name = "Binance"

    def __init__(self, rest: Rest, alerts: Alerts) -> None:
        self._rest, self._alerts, self._has_book = rest, alerts, True
        self.permission_sets: dict[Feed, list[list[str]]] = {}

    def close(self) -> None:
        self._rest.close()

    def measure_clock(self) -> tuple[int, int]:
        return self._rest.measure_clock()

    def rules(self, pairs: Sequence[Feed] | None) -> dict[Feed, PairRules]:
        if pairs is None:
            every = self._rest.public("/api/v3/exchangeInfo", _ExchangeInfo).symbols
            return {Feed(each.base_asset, each.quote_asset): _rules(each) for each in every}
        listings = self._listings([symbol_of(pair) for pair in pairs])
        listed = {pair: listings[symbol_of(pair)] for pair in pairs if symbol_of(pair) in listings}
        self.permission_sets |= {pair: listing.permission_sets for pair, listing in listed.items()}
        return {pair: _rules(listing) for pair, listing in listed.items()}

    def today(self, pair: Feed) -> int | None:
        bar = self._running_bar(pair)
        return None if bar is None else bar.open_time // DAY_MS

    def quote(self, pair: Feed) -> Quote | None:
        if (bar := self._running_bar(pair)) is None:
            return None
        if self._has_book:
            try:
                ticker = self._rest.public("/api/v3/ticker/bookTicker", _BookTicker, symbol=symbol_of(pair))
                return Quote(ticker.bid_price, ticker.ask_price, bar.close)
            except Refused as refusal:
                if refusal.status != 404:
                    raise
            self._has_book = False
            self._alerts.log("live.urls.http serves no order book, so last trades stand in for quotes.")
        return Quote(bar.close, bar.close, bar.close)

    def daily_bars(self, pair: Feed, first_day: int, last_day: int) -> dict[int, list[float]]:
        bars: dict[int, list[float]] = {}
        while first_day <= last_day:
            page = self._klines(pair, limit=_PAGE, startTime=first_day * DAY_MS, endTime=(last_day + 1) * DAY_MS - 1)
            bars |= {bar.open_time // DAY_MS: [bar.open, bar.high, bar.low, bar.close, bar.volume] for bar in page}
            first_day = max(first_day, *bars) + 1 if len(page) == _PAGE else last_day + 1
        return {day: values for day, values in bars.items() if day <= last_day}

    def _running_bar(self, pair: Feed) -> Kline | None:
        """Its close is the price of the last trade."""
        bars = self._klines(pair, limit=1)
        return bars[-1] if bars else None

    def _klines(self, pair: Feed, **query: int) -> list[Kline]:
        try:
            return self._rest.public("/api/v3/klines", list[Kline], symbol=symbol_of(pair), interval="1d", **query)
        except Refused as refusal:
            if refusal.code not in (UNKNOWN_SYMBOL, WITHDRAWN_SYMBOL):
                raise
            return []

    def _listings(self, symbols: Sequence[str]) -> dict[str, Listing]:
        """Without those that Binance does not know, one of which fails a whole request."""
        if not symbols:
            return {}
        try:
            query = json.dumps(symbols, separators=(",", ":"))
            info = self._rest.public("/api/v3/exchangeInfo", _ExchangeInfo, symbols=query)
        except Refused as refusal:
            if refusal.code != UNKNOWN_SYMBOL:
                raise
            half = len(symbols) // 2
            return self._listings(symbols[:half]) | self._listings(symbols[half:]) if half else {}
        return {each.symbol: each for each in info.symbols}


def symbol_of(pair: Feed) -> str:
    return pair.asset + pair.quote


def _rules(listing: Listing) -> PairRules:
    filters, tick = read_filters(listing), max((each.tick_size for each in listing.filters), default=0.0) or 1e-8
    return PairRules(
        Lot(filters.step or 1e-8, filters.min_value, filters.min_quantity, tick),
        filters.max_quantity,
        "LIMIT" in listing.order_types,
        None if listing.status == "TRADING" else f"its pair is not trading (status {listing.status})",
        filters.min_value,
    )
