"""Which columns of a table hold prices and volume, and in what unit."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mrc.coins import COINS
from mrc.council.arrays import Floats
from mrc.data.names import ASSET, OTHER_QUOTES, asset_of_symbol
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.readers.tables.numbers import numbers
from mrc.data.readers.tables.table import ASSET_COLUMNS, TIME_COLUMNS, Table, plain

# CoinGecko stamps each close with the moment it was taken: the start of the next day.
END_TIMES = ("snapped_at", "close_time", "time_close")
_CLOSES = ("close", "close_last", "last", "price")
# CoinMarketCap, CoinGecko and Yahoo count volume in the quote currency.
_QUOTE_VOLUME_MARKS = (
    "market_cap",
    "snapped_at",
    "yahoo_ticker",
    "adj_close",
    "dividends",
    "stock_splits",
    "capital_gains",
)
_YAHOO_PRICES = {"Open", "High", "Low", "Close", "Volume"}
# No market trades this many dollars a day.
_IMPOSSIBLE_TURNOVER = 2e12


@dataclass(frozen=True, slots=True)
class PriceColumns:
    time: str
    prices: tuple[str, str, str, str]
    volume: str | None
    in_quote: bool  # the volume counts the quote currency, not coins
    guessed: bool

    @property
    def closes_only(self) -> bool:
        return len(set(self.prices)) == 1

    def __str__(self) -> str:
        fields = ("close",) if self.closes_only else ("open", "high", "low", "close")
        roles = dict(zip(fields, self.prices, strict=False))
        volume = {f"volume in {'the quote currency' if self.in_quote else 'coins'}": self.volume} if self.volume else {}
        return ", ".join(f"{role} from {name!r}" for role, name in ({"date": self.time} | roles | volume).items())

    def read(self, table: Table) -> Floats:
        """Open, high, low, close and volume in coins. A row with no price at all, as Yahoo leaves, is NaN."""
        read = {name: numbers(table, name, blanks=True) for name in dict.fromkeys(self.prices)}
        prices = np.array([read[name] for name in self.prices])
        missing = np.isnan(prices)
        if partial := np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)).tolist():
            name = self.prices[int(missing[:, partial[0]].argmax())]
            raise table.bad_rows(partial, f"{name} has no value", "Fill it in, or remove the row.")
        volume = numbers(table, self.volume, blanks=True) if self.volume else np.full(len(table), np.nan)
        if self.in_quote:
            volume = volume / np.where(prices[3] > 0, prices[3], 1)
        return np.vstack([prices, volume])


def is_price_table(table: Table) -> bool:
    if table.find("question", "sentiment", "funding_rate", "AdrActCnt", "TxCnt"):
        return False
    return _price_column(table, *_CLOSES) is not None or bool(_closes_by_column(table))


def is_end_time(column: str) -> bool:
    return plain(column) in map(plain, END_TIMES)


def long_form(table: Table) -> Table:
    """A table like date,BTC,ETH as a row for each date and coin."""
    if _price_column(table, *_CLOSES) is not None:
        return table
    names, time = _closes_by_column(table), table.require(*TIME_COLUMNS)
    columns = {
        time: [*table.columns[time]] * len(names),
        ASSET_COLUMNS[0]: [name for name in names for _ in table.lines],
        "close": [cell for name in names for cell in table.columns[name]],
    }
    return replace(table, columns=dict(columns), lines=[*table.lines] * len(names))


def find_columns(table: Table, hints: Hints) -> PriceColumns:
    names = [_price_column(table, name) for name in ("open", "high", "low")]
    if any(names) and not all(names):
        table.require(("open", "high", "low")[names.index(None)])
    close = _price_column(table, *_CLOSES) or table.require(*_CLOSES)
    open_, high, low = (name or close for name in names)
    time = table.require("open_time", "time_open", *TIME_COLUMNS, *END_TIMES)
    volume, in_quote = _volume_column(table)
    if volume and hints.volume:
        in_quote = hints.volume == "quote"
    elif volume and in_quote is None:
        in_quote = _looks_like_dollars(table, volume, close) or None
    return PriceColumns(time, (open_, high, low, close), volume, bool(in_quote), bool(volume) and in_quote is None)


def _price_column(table: Table, *names: str) -> str | None:
    forms = ("{}", "{} price", "price {}", *(f"{{}} {quote}" for quote in ("usd", "usdt", "usdc", *OTHER_QUOTES[4:-3])))
    return table.find(*(form.format(name) for name in names for form in forms))


def _volume_column(table: Table) -> tuple[str | None, bool | None]:
    """The column, and whether it counts the quote currency; None if nothing says."""
    if column := table.find("volume", "vol", "base_volume", "total_volume", "volume_24h"):
        return column, True if table.find(*_QUOTE_VOLUME_MARKS) else False if plain(column) == "basevolume" else None
    volumes = [name for name in table.columns if re.fullmatch(r"(quote(asset)?)?volume\w*", plain(name))]
    cash = "|".join(quote.lower() for quote in OTHER_QUOTES[4:-3])
    in_cash = [name for name in volumes if re.search(rf"^quote|(usd[tc]?|to|quote|{cash})$", plain(name))]
    coins = [name for name in volumes if name not in in_cash]
    return (coins[0], False) if coins else (in_cash[0], True) if in_cash else (None, None)


def _looks_like_dollars(table: Table, volume: str, close: str) -> bool:
    """Yahoo without any column of its own: its names and whole numbers, or a turnover that cannot be."""
    sample = table.without(set(table.lines[500:]))
    amounts, closes = numbers(sample, volume, blanks=True), numbers(sample, close, blanks=True)
    if not (traded := (amounts > 0) & (closes > 0)).any():
        return False
    symbol = table.find(*ASSET_COLUMNS)
    name = table.columns[symbol][0] if symbol else table.path.name
    is_whole = (amounts[traded] % 1 == 0).all() and np.median(amounts[traded]) > 1e5
    if (
        is_whole
        and table.columns.keys() >= _YAHOO_PRICES
        and re.search(r"[A-Z0-9]-(USD|EUR|GBP|CAD|AUD|JPY)(?![A-Z])", name)
    ):
        return True
    in_dollars = not re.search("|".join(OTHER_QUOTES[4:-3]), name.upper())
    return in_dollars and bool(np.median(amounts[traded] * closes[traded]) > _IMPOSSIBLE_TURNOVER)


def _closes_by_column(table: Table) -> list[str]:
    """None unless all look like tickers, and at least half are known coins or pairs."""
    remarks = table.find("remark", "remarks", "note", "notes", "comment", "comments")
    names = [name for name in table.columns if name not in (table.find(*TIME_COLUMNS), remarks)]
    spelt = str.upper if "".join(names).islower() else str
    known = [name.upper() in COINS or (asset_of_symbol(name) or name.upper()) != name.upper() for name in names]
    tickers = all(
        is_known or (ASSET.fullmatch(spelt(name)) and plain(name) not in ("volume", "total", "cash"))
        for name, is_known in zip(names, known, strict=True)
    )
    is_mostly_known = any(known) and 2 * sum(known) >= min(len(names), 6)
    return names if tickers and is_mostly_known and len(names) < len(table.columns) else []
