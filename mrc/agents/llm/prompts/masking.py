"""Aliases for assets, and the removal of names, dates and levels from outside text."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence

from mrc.coins import COINS

_COIN, _DATE, _LEVEL = "[coin]", "[date]", "[level]"
# No vowels, lest they spell a word, and no K, M or B, which would make a digit a level.
_LETTERS = "CDFGHJLNPQRSVWXZ"

# Hiding a word needlessly costs little, so the mask knows more names than the importer dares to.
_NAMES = COINS | {
    "FTT": "ftx token|ftx",
    "LUNA": "terra",
    "MATIC": "polygon",
    "PAXG": "pax gold|paxos gold",
    "SHIB": "shiba inu|shiba",
    "UNI": "uniswap",
    "USDC": "usd coin",
    "USDT": "tether",
}
# These tickers, and those of one or two letters, count only in capitals.
_WORDS = re.compile(r"LINK|DOT|ETC|NEAR|ONE|SAND|FLOW|GAS|HIGH|HOT|KEY|MOVE|BAND|ALPHA|FOR|NOT|THE|WIN|.{1,2}|\d+")
_START, _END = r"(?<![A-Za-z0-9])", r"(?![A-Za-z0-9])"
_SHORT_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)"
_LONG_MONTH = r"(?:january|february|march|april|june|july|august|september|october|november|december)"
_MONTH, _DAY = rf"(?:{_LONG_MONTH}|{_SHORT_MONTH}\.?)", r"\d{1,2}(?:st|nd|rd|th)?"
_NO_UNIT = r"(?!\d|[.,]\d|\s?%)"
_DATES = re.compile(
    rf"""(?=\d)(?<!\d)(?:19|20)\d\d(?:[-/]\d\d?(?:[-/]\d\d?)?|\.\d\d\.\d\d)(?:T[\d:]+Z?)?
    | (?<![A-Za-z0-9])(?=[\djfmasondtwq])(?:
        \d{{1,2}}[-/.]\d{{1,2}}[-/.]\d{{4}} | \d\d/\d\d/2\d{_NO_UNIT}
      | (?:{_DAY}[\s-](?:of\s)?{_MONTH} | {_MONTH}[\s-]?{_DAY}{_NO_UNIT})(?:,?[\s-]\d{{4}})?
      | (?!may(?![A-Za-z]))(?:{_LONG_MONTH}|{_SHORT_MONTH}) | (?-i:May)
      | (?:mon|tues|wednes|thurs|fri|satur|sun)days? | (?-i:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Q[1-4])
    )(?![A-Za-z])
    | (?=\d)(?<![\d$])(?<!\d[.,])(?:19|20)\d\d{_NO_UNIT}""",
    re.VERBOSE | re.IGNORECASE,
)
_NUMBER = r"\d+(?:[.,]\d+)*"
_SCALE = r"(?:[kmb]|bn|\s?(?:thousand|million|billion|trillion))(?![A-Za-z])"
# Three digits after these are an alias, a return or a volatility, as members cite them from the tables.
_NO_MEASURE = r"(?<![A-Za-z+])(?<!vol\d\s)(?<!vol30\s)(?<!volatility\s)"
_LEVELS = re.compile(
    rf"""[$€£]\s?{_NUMBER}(?:{_SCALE})?
    | (?=\d)(?<!\d)(?<!\d[.,])(?:
        {_NUMBER}(?:{_SCALE}|\s?(?:usd|dollars?)(?![A-Za-z]))
      | (?:\d{{1,3}}(?:,\d{{3}})+|\d{{4,}}|{_NO_MEASURE}(?!100)\d{{3}})(?:\.\d+)?{_NO_UNIT}(?![\s-]?d(?:ays?)?\b)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
# A small number is a price only if the words around it say so.
_PRICED = re.compile(
    rf"\b((?:price[ds]?|close[ds]?|trad(?:es|ed|ing)|support|resistance)(?: (?:is|of|at|near|above|below))?:? )"
    rf"{_NUMBER}{_NO_UNIT}(?![\s-]?d(?:ays?)?\b)|{_START}{_NUMBER}\s?USD[TC]{_END}",
    re.IGNORECASE,
)


class Mask:
    """With `enabled` false, names and text pass unchanged. `is_pool` marks a universe that coins are selected from."""

    def __init__(self, universe: Sequence[str], seed: int, enabled: bool = True, *, is_pool: bool = False) -> None:
        self.enabled = enabled
        self._aliases = _own_aliases(universe, seed) if is_pool else _aliases(universe, seed)
        self._tickers = {alias: asset for asset, alias in self._aliases.items()}
        self._alias_pattern = re.compile(rf"{_START}(?:{'|'.join(self._tickers)}){_END}")
        self._coins = {name.replace(" ", ""): asset for asset, names in _NAMES.items() for name in names.split("|")}
        self._coins.update({asset.lower(): asset for asset in (*_NAMES, *universe)})
        names = [name.replace(" ", "[ _-]?") for names in _NAMES.values() for name in names.split("|")]
        tickers = {asset: f"(?-i:{asset})" if _WORDS.fullmatch(asset) else asset for asset in (*_NAMES, *universe)}
        if is_pool:  # among hundreds of tickers, many are words
            tickers |= {asset: f"(?-i:{asset})" for asset in universe if asset not in _NAMES}
        # Longest first, so that Bitcoin Cash is not Bitcoin.
        spellings = "|".join(sorted([*names, *tickers.values()], key=len, reverse=True))
        self._coin_pattern = re.compile(
            rf"{_START}(?=[A-Z0-9])({spellings})(?:[-_/]?USD[TC]?|(?-i:s))?(?:(?![A-Za-z])|(?-i:(?=[A-Z][a-z])))",
            re.IGNORECASE | re.ASCII,
        )

    def labels(self, assets: Iterable[str]) -> dict[str, str]:
        """Each asset's shown name, in the order of those names."""
        shown = {asset: self._aliases[asset] if self.enabled else asset for asset in assets}
        return dict(sorted(shown.items(), key=lambda item: item[1]))

    def hide(self, text: str) -> str:
        """Coins become their aliases; dates, levels and coins outside the universe become placeholders."""
        return self._without(text, self._aliases)

    def pass_on(self, text: str) -> str:
        """Like `hide`, for what a masked model wrote. It saw no real level, so its numbers stay."""
        return self._without(text, self._aliases, keep_levels=True)

    def scrub(self, text: str, *, keep_levels: bool = False) -> str:
        """Like `hide`, for a model's own words: turning its guess of a ticker into an alias would confirm it."""
        return self._without(text, {}, keep_levels=keep_levels)

    def reveal(self, text: str) -> str:
        return self._alias_pattern.sub(lambda match: self._tickers[match[0]], text) if self.enabled else text

    def _without(self, text: str, aliases: Mapping[str, str], *, keep_levels: bool = False) -> str:
        if not self.enabled:
            return text
        text = text if keep_levels else _PRICED.sub(rf"\1{_LEVEL}", text)
        # Odd parts are coins. Their aliases hold digits, which must not be read as part of a date or a level.
        parts = self._coin_pattern.split(text)
        parts[::2] = [_DATES.sub(_DATE, part) for part in parts[::2]]
        parts[::2] = [part if keep_levels else _LEVELS.sub(_LEVEL, part) for part in parts[::2]]
        parts[1::2] = [aliases.get(self._coins[re.sub("[ _-]", "", name.lower())], _COIN) for name in parts[1::2]]
        return "".join(parts)


def _aliases(universe: Sequence[str], seed: int) -> dict[str, str]:
    """Shuffled by a hash, which unlike a random generator is the same in every version of Python."""
    order = sorted(universe, key=lambda asset: hashlib.sha256(f"{seed}/{asset}".encode()).digest())
    prefix = "A"
    while any(re.fullmatch(rf"{prefix}\d*", asset) for asset in universe):
        prefix += "X"
    width = max(2, len(str(len(order))))
    return {asset: f"{prefix}{place:0{width}}" for place, asset in enumerate(order, 1)}


def _own_aliases(universe: Sequence[str], seed: int) -> dict[str, str]:
    """From each coin's name alone, so that later listings neither show in an alias nor change it."""
    aliases: dict[str, str] = {}
    for asset in sorted(universe):
        digest = hashlib.sha256(f"{seed}/{asset}".encode()).digest()
        while (alias := f"Z{2 + digest[0] % 8}{''.join(_LETTERS[each % 16] for each in digest[1:5])}") in aliases:
            digest = hashlib.sha256(digest).digest()
        aliases[alias] = asset
    return {asset: alias for alias, asset in aliases.items()}
