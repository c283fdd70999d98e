"""Where the universe trades, and what its instruments and bars are called there."""

import datetime
import re
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import field

from mrc.council.parameters import Positive, Section
from mrc.days import DAY_NS, HOUR_NS

DAILY_BARS = "1-DAY-LAST-EXTERNAL"
# How NautilusTrader's adapters write a spot pair's symbol, the commonest first.
_SPOT_SYMBOLS = ("{asset}{quote}", "{asset}{quote}-SPOT", "{asset}-{quote}", "{asset}/{quote}", "{asset}_{quote}")
_BAR_SPEC = re.compile(r"([1-9]\d*)-(SECOND|MINUTE|HOUR|DAY)-(?:LAST|MID|BID|ASK)-(?:EXTERNAL|INTERNAL)")
_UNIT_NS = {"SECOND": 10**9, "MINUTE": 60 * 10**9, "HOUR": HOUR_NS, "DAY": DAY_NS}


class Market(NamedTuple):
    """One exchange's spot pairs in one quote currency."""

    exchange: str = "BINANCE"
    quote: str = "USDT"

    def __str__(self) -> str:
        return f"{self.quote} on {self.exchange}"

    @property
    def flags(self) -> str:
        """What chooses it on the command line."""
        return f"--set market.exchange={self.exchange} --set market.quote={self.quote}"


DEFAULT_MARKET = Market()


def bar_interval_ns(spec: str) -> int | None:
    """The length of a bar such as `4-HOUR-LAST-EXTERNAL`; None unless such bars make up whole days."""
    match = _BAR_SPEC.fullmatch(spec)
    interval = int(match[1]) * _UNIT_NS[match[2]] if match else None
    return interval if interval and DAY_NS % interval == 0 else None


def split_bar_type(bar_type: str) -> tuple[str, str]:
    """The instrument's id, and the rest."""
    instrument, *spec = bar_type.partition("@")[0].rsplit("-", 4)
    return instrument, "-".join(spec)


def best_bar_spec(specs: Iterable[str], wanted: str | None) -> str | None:
    """The one that is wanted; or the longest bars of trade prices that make up a day."""
    usable = [spec for spec in specs if (spec == wanted if wanted else "-LAST-" in spec and bar_interval_ns(spec))]
    return max(usable, key=lambda spec: (bar_interval_ns(spec), spec.endswith("EXTERNAL")), default=None)


class Rename(Section, frozen=True):
    """From `date` on, each `old` coin is `ratio` of the `new`."""

    old: str
    new: str
    date: datetime.date
    ratio: Positive = 1.0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Z0-9]{1,20} [A-Z0-9]{1,20}", f"{self.old} {self.new}"):
            raise ValueError("old and new must be coins' symbols in capitals, such as MATIC and POL")


class MarketSettings(Section, frozen=True):
    exchange: str = DEFAULT_MARKET.exchange
    quote: str = DEFAULT_MARKET.quote
    data_quote: str | None = None
    instrument: str | None = None
    instruments: dict[str, str] = field(default_factory=dict)
    bar_spec: str | None = None
    renames: tuple[Rename, ...] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,31}", self.exchange):
            raise ValueError("exchange must be a venue's name in NautilusTrader, such as BINANCE or BYBIT")
        for key, quote in (("quote", self.quote), ("data_quote", self.data_quote)):
            if quote is not None and not re.fullmatch(r"[A-Z][A-Z0-9]{1,9}", quote):
                raise ValueError(f"{key} must be a currency's code, such as USDT or USDC")
        if self.bar_spec is not None and bar_interval_ns(self.bar_spec) is None:
            raise ValueError("bar_spec must name time bars that make up a day, such as 1-HOUR-LAST-EXTERNAL")
        if len({(each.old, each.date) for each in self.renames}) < len(self.renames):
            raise ValueError("renames lists one change twice; list it once")
        patterns = {f"instruments.{asset}": pattern for asset, pattern in self.instruments.items()}
        if self.instrument is not None:
            if "{asset}" not in self.instrument:
                raise ValueError("instrument must hold {asset}, as in '{asset}-{quote}.{exchange}'")
            patterns["instrument"] = self.instrument
        for key, pattern in patterns.items():
            self._check_pattern(key, pattern)

    @property
    def traded(self) -> Market:
        return Market(self.exchange, self.quote)

    @property
    def observed(self) -> Market:
        """The market whose bars the council reads."""
        return Market(self.exchange, self.data_quote or self.quote)

    @property
    def quotes(self) -> tuple[str, ...]:
        """The observed quote, then the traded one if it differs."""
        return tuple(dict.fromkeys([self.observed.quote, self.quote]))

    @property
    def description(self) -> str:
        if self.observed == self.traded:
            return str(self.traded)
        return f"{self.traded}, decided on {self.observed.quote} bars"

    def instrument_ids(self, asset: str, quote: str) -> list[str]:
        """What a pair may be called, the likeliest first."""
        given = self.instruments.get(asset) or self.instrument
        patterns = [given] if given else [symbol + ".{exchange}" for symbol in _SPOT_SYMBOLS]
        return [self._fill(pattern, asset, quote) for pattern in patterns]

    def asset_named(self, instrument_id: str, quote: str) -> str | None:
        """The asset that `instruments` or `instrument` gives this id to, if either does."""
        for asset, pattern in self.instruments.items():
            if self._fill(pattern, asset, quote) == instrument_id:
                return asset
        before, found, after = self._fill(self.instrument or "", "{asset}", quote).partition("{asset}")
        match = re.fullmatch(f"{re.escape(before)}([A-Z0-9]{{1,20}}){re.escape(after)}", instrument_id)
        return match[1] if found and match and match[1] not in self.instruments else None

    def _fill(self, pattern: str, asset: str, quote: str) -> str:
        return pattern.replace("{asset}", asset).replace("{quote}", quote).replace("{exchange}", self.exchange)

    def _check_pattern(self, key: str, pattern: str) -> None:
        if not re.fullmatch(rf"[\w/:.-]+\.{self.exchange}", self._fill(pattern, "BTC", self.quote), re.ASCII):
            raise ValueError(
                f"{key} must be an instrument id at market.exchange ({self.exchange}), in which {{asset}}, "
                "{quote} and {exchange} are filled in, such as '{asset}-{quote}.{exchange}'"
            )
        if len(self.quotes) > 1 and "{quote}" not in pattern:
            raise ValueError(f"{key} must hold {{quote}}, since data_quote differs from quote")
