"""How assets and signals are named, in the catalog and in the files that people have."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple, Self

from mrc.coins import COINS
from mrc.settings.market import DEFAULT_MARKET, Market

ASSET = re.compile(r"[A-Z0-9]{1,20}")
SIGNAL = re.compile(r"[a-z0-9]+(/[A-Za-z0-9_-]{1,80}){1,2}")

_PER_ASSET = ("onchain", "funding", "posts", "polymarket")
_DOLLAR_COINS = ("USDT", "USDC")
_FIAT = (
    "EUR",
    "GBP",
    "JPY",
    "KRW",
    "TRY",
    "BRL",
    "AUD",
    "CAD",
    "CHF",
    "INR",
    "RUB",
    "UAH",
    "PLN",
    "ZAR",
    "MXN",
    "IDR",
    "CNY",
    "HKD",
    "SGD",
    "NZD",
    "ARS",
    "NGN",
)
OTHER_QUOTES = ("FDUSD", "BUSD", "TUSD", "DAI", *_FIAT, "BTC", "ETH", "BNB")
# Kraken's and BitMEX's spellings.
_ALIASES = {"XBT": "BTC", "XXBT": "BTC", "XETH": "ETH", "XDG": "DOGE"}
_OTHER_PAIR = re.compile(r"[A-Z0-9]{2,}(?:BTC|ETH|BNB|EUR|TRY|USDC?)")

_BY_NAME = {name: asset for asset, names in COINS.items() for name in names.split("|")}
# Longest first, so that Bitcoin Cash is not Bitcoin. Tickers count only in capitals, as "link" and "dot" are words.
_MENTION = re.compile(rf"\b(?:(?i:{'|'.join(sorted(_BY_NAME, key=len, reverse=True))})|{'|'.join(COINS)})\b", re.ASCII)


_NO_COINS = {"PRICE", "PRICES", "CLOSE", "DATA", "DAILY", "IN", "VOLUME"}
_FILLER = re.compile(
    rf"{'|'.join(_NO_COINS)}|HISTORICAL|HISTORY|HOURLY|OHLCV?|KLINES|CANDLES|SPOT|MAX|EXPORT|COPY|USDT?"
    r"|DADOS|DATOS|HISTORICOS|DEL?|HISTORISCHE|DATEN|DONNEES|HISTORIQUES|COINBASE|KRAKEN|BITSTAMP|GEMINI|BITFINEX"
    r"|COINMARKETCAP|COINGECKO|YAHOO|INVESTING|\d+[DHM]?|[DH]"
)


class Symbol(NamedTuple):
    """As a file writes it, which may be without a quote."""

    asset: str
    quote: str | None


class Pair(NamedTuple):
    asset: str
    market: Market

    def __str__(self) -> str:
        """Its key in a catalog: `BTC` for Binance's USDT pair, and otherwise like `BTC/USDC.BYBIT`."""
        return self.asset + (f"/{self.market.quote}.{self.market.exchange}" if self.market != DEFAULT_MARKET else "")

    @classmethod
    def of_key(cls, key: str) -> Self:
        match = re.fullmatch(r"(\w+)/([A-Z0-9]+)\.([A-Z0-9_]+)", key)
        return cls(match[1], Market(match[3], match[2])) if match else cls(key, DEFAULT_MARKET)

    @property
    def symbol(self) -> str:
        return self.asset + self.market.quote


def signal_asset(name: str) -> str | None:
    """The asset that a signal is about, or None for one about the whole market."""
    family, _, rest = name.partition("/")
    return rest.partition("/")[0] if family in _PER_ASSET else None


def read_symbol(symbol: str, quotes: Sequence[str] = ()) -> Symbol | None:
    """`btc`, `BTCUSDT`, `BTC/EUR` or `ETHBTC`. None for no symbol, or for one that could be a coin or a pair."""
    symbol = _BY_NAME.get(symbol.strip().lower(), symbol.strip().upper())
    if pair := re.fullmatch(rf"([A-Z0-9]{{1,20}}?){_quote_pattern(quotes, '[-_/]')}", symbol):
        return Symbol(_ALIASES.get(pair[1], pair[1]), pair[2] or pair[3])
    if pair := re.fullmatch(rf"([A-Z0-9]{{1,20}})[-_/]({'|'.join(OTHER_QUOTES)})", symbol):
        return Symbol(_ALIASES.get(pair[1], pair[1]), pair[2])
    # Without a mark, the coin must be a known one: STETH is no pair.
    for quote in ("USD", "ZUSD", *OTHER_QUOTES):
        asset = symbol.removesuffix(quote)
        if asset != symbol and (asset := _ALIASES.get(asset, asset)) in COINS:
            return Symbol(asset, quote.replace("ZUSD", "USD"))
    if (pair := re.fullmatch(r"([A-Z0-9]{3,20})USD", symbol)) and not symbol.endswith(("BUSD", "TUSD", "FDUSD")):
        return Symbol(pair[1], "USD")
    return Symbol(symbol, None) if ASSET.fullmatch(symbol) and not _OTHER_PAIR.fullmatch(symbol) else None


def quote_in(text: str, asset: str) -> str | None:
    """The currency that a file's or a column's name gives to this asset's prices, if it gives one."""
    known = "|".join([*_DOLLAR_COINS, *OTHER_QUOTES, "USD"])
    spellings = "|".join([asset, *(alias for alias, coin in _ALIASES.items() if coin == asset)])
    if pair := re.search(rf"(?<![A-Z0-9])(?:{spellings})[-_/ ]?({known})(?![A-Z0-9])", text.upper()):
        return pair[1]
    signs = {"€": "EUR", "£": "GBP", "¥": "JPY", "₩": "KRW", "EURO": "EUR"}
    words = (signs.get(word, word) for word in re.findall(r"[A-Z]+|[€£¥₩]", text.upper()))
    return next((word for word in words if word in _FIAT and word != asset), None)


def asset_of_symbol(symbol: str, quotes: Sequence[str] = ()) -> str | None:
    return found.asset if (found := read_symbol(symbol, quotes)) else None


def read_file_name(name: str, quotes: Sequence[str] = ()) -> Symbol | None:
    """The symbol in `funding_BTCUSDT.csv` or `btc.csv`; None unless the name leaves no doubt."""
    stem = unicodedata.normalize("NFKD", name.partition(".")[0]).encode("ascii", "ignore").decode().upper()
    pattern = rf"(?<![A-Z0-9])([A-Z0-9]{{1,20}}?){_quote_pattern(quotes, '[-_ ]')}(?![A-Z0-9])"
    pairs = {Symbol(asset, quote or dollar) for asset, quote, dollar in re.findall(pattern, stem)}
    words = re.findall(r"[A-Z0-9]+", stem)
    named = {pair.quote for pair in pairs} or {"USD" for word in words if word.endswith("USD")}
    rest = " ".join(word for word in words if not _FILLER.fullmatch(word))
    coin = _BY_NAME.get(rest.lower(), rest.removesuffix("USD"))
    # What remains must be the whole name: Wrapped Bitcoin and Bitcoin SV are something else.
    if coin in COINS:
        return Symbol(coin, named.pop() if len(named) == 1 else None)
    other = read_symbol(rest.replace(" ", "-"), quotes) if not pairs and len(rest.split()) <= 2 else None
    if other and other.quote and (other.asset in COINS or " " in rest) and other.asset.lower() not in _BY_NAME:
        return other
    return pairs.pop() if len(pairs) == 1 and not any(pair.asset in _NO_COINS for pair in pairs) else None


def _quote_pattern(quotes: Sequence[str], mark: str) -> str:
    """USD needs a mark before it, since coins such as TUSD end in it."""
    known = "|".join(dict.fromkeys([*_DOLLAR_COINS, *quotes]))
    return rf"(?:{mark}?({known})|[-_/](USD))"


def mentioned_assets(text: str) -> list[str]:
    """The coins that a sentence names, as whole words."""
    return sorted({_BY_NAME.get(word.lower(), word) for word in _MENTION.findall(text)})
