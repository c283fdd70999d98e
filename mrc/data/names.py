"""How assets and signals are named, in the catalog and in the files that people have."""

import re

from mrc.coins import COINS
from mrc.data.market import QUOTE

ASSET = re.compile(r"[A-Z0-9]{1,20}")
SIGNAL = re.compile(r"[a-z0-9]+(/[A-Za-z0-9_-]{1,80}){1,2}")

_PER_ASSET = ("onchain", "funding", "posts", "polymarket")
_PAIR = re.compile(rf"([A-Z0-9]+?)(?:[-_/]?{QUOTE}|[-_/]USD)")
_OTHER_PAIR = re.compile(r"[A-Z0-9]{2,}(?:BTC|ETH|BNB|EUR|TRY|USDC?)")

_BY_NAME = {name: asset for asset, names in COINS.items() for name in names.split("|")}
# Longest first, so that Bitcoin Cash is not Bitcoin. Tickers count only in capitals, as "link" and "dot" are words.
_MENTION = re.compile(rf"\b(?:(?i:{'|'.join(sorted(_BY_NAME, key=len, reverse=True))})|{'|'.join(COINS)})\b", re.ASCII)


_NO_COINS = {"PRICE", "PRICES", "CLOSE", "DATA", "DAILY", "IN", "VOLUME"}
_FILLER = re.compile(
    rf"{'|'.join(_NO_COINS)}|HISTORICAL|HISTORY|HOURLY|OHLCV?|KLINES|CANDLES|SPOT|MAX|EXPORT|COPY|USDT?"
    r"|COINMARKETCAP|COINGECKO|YAHOO|INVESTING|\d+[DHM]?|[DH]"
)


def signal_asset(name: str) -> str | None:
    """The asset that a signal is about, or None for one about the whole market."""
    family, _, rest = name.partition("/")
    return rest.partition("/")[0] if family in _PER_ASSET else None


def asset_of_symbol(symbol: str) -> str | None:
    """`BTC` for `btc`, `BTCUSDT` or `BTC/USDT`. None for no symbol, or for a pair with another quote."""
    symbol = _BY_NAME.get(symbol.strip().lower(), symbol.strip().upper())
    if pair := _PAIR.fullmatch(symbol):
        symbol = pair[1]
    elif _OTHER_PAIR.fullmatch(symbol):
        return None
    return symbol if ASSET.fullmatch(symbol) else None


def asset_of_file_name(name: str) -> str | None:
    """The asset in `funding_BTCUSDT.csv` or `btc.csv`; None unless the name leaves no doubt."""
    stem = name.partition(".")[0].upper()
    pairs = set(re.findall(rf"(?<![A-Z0-9])([A-Z0-9]{{1,20}}?)(?:[-_ ]?{QUOTE}|[-_]USD)(?![A-Z0-9])", stem))
    words = " ".join(word for word in re.findall(r"[A-Z0-9]+", stem) if not _FILLER.fullmatch(word))
    coin = _BY_NAME.get(words.lower(), words.removesuffix("USD"))
    # What remains must be the whole name: Wrapped Bitcoin, Bitcoin SV and BTC-EUR are something else.
    return coin if coin in COINS else str(pairs.pop()) if len(pairs) == 1 and not pairs & _NO_COINS else None


def mentioned_assets(text: str) -> list[str]:
    """The coins that a sentence names, as whole words."""
    return sorted({_BY_NAME.get(word.lower(), word) for word in _MENTION.findall(text)})
