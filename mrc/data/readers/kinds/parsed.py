"""What the readers of all kinds share: their input, their result, and whose rows are whose."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Bars, Filters, Integers, Observations
from mrc.data.names import OTHER_QUOTES, Pair, Symbol, quote_in, read_file_name, read_symbol
from mrc.data.readers.tables.table import ASSET_COLUMNS, CellFormat, Table, quoted
from mrc.settings.market import Market, MarketSettings


@dataclass(frozen=True, slots=True)
class Hints:
    """What a file cannot tell: the current day, the user's flags, and whether it is the only file."""

    today: int
    asset: str | None = None
    alone: bool = True
    cell_format: CellFormat = field(default_factory=CellFormat)
    agent: str | None = None  # marks the files as the user's own series
    lag_ns: int = 0
    market: MarketSettings = field(default_factory=MarketSettings)
    quote: str | None = None  # if --asset names a pair
    volume: Literal["base", "quote"] | None = None
    stamp: Literal["start", "end"] | None = None
    shift_days: int = 0
    local_days: bool = False
    spikes: Literal["drop", "keep"] | None = None
    replace: bool = False

    def picks(self, asset: str, quote: str | None) -> bool:
        """Whether `--asset` allows this symbol."""
        loose = {self.quote, quote} & {None, "USD"}
        return self.asset in (None, asset) and (bool(loose) or self.quote == quote)


@dataclass(slots=True)
class ParsedFile:
    """One file's bars by `Pair` key, its signals, and what the user should know of how it was read."""

    bars: dict[str, Bars] = field(default_factory=dict)
    signals: dict[str, Observations] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    filters: dict[str, Filters] = field(default_factory=dict)
    name: str = ""
    reading: str = ""  # what it was taken for, and which columns were used
    guessed_volume: bool = False  # nothing in the file says that it counts coins


def rows_by_asset(table: Table, hints: Hints, named: str | None = None) -> dict[str, Integers]:
    """`named` is the asset in the file's name, for a provider that has its own way of naming files."""
    by_asset: dict[str, list[Integers]] = defaultdict(list)
    for symbol, rows in _rows_by_symbol(table, hints, Symbol(named, None) if named else None).items():
        by_asset[symbol.asset].append(rows)
    return {asset: np.sort(np.concatenate(parts)) for asset, parts in by_asset.items()}


def rows_by_pair(table: Table, hints: Hints) -> dict[Pair, Integers]:
    """Prices go under the quote that they name; without one, under the quote that the council reads."""
    market, by_pair = hints.market, defaultdict(list)
    for symbol, rows in _rows_by_symbol(table, hints, None).items():
        quote = _quote_beside(table, symbol, rows) or market.observed.quote
        if quote == "USD" and quote not in market.quotes:
            quote = market.observed.quote
            if "USD" not in quote:
                cause = f"these are dollar prices, and the market's quote is {quote}"
                raise table.error(None, cause, "Import them with --set market.quote=USD.")
        by_pair[Pair(symbol.asset, Market(market.exchange, quote))].append(rows)
    return {pair: np.sort(np.concatenate(parts)) for pair, parts in by_pair.items()}


def _rows_by_symbol(table: Table, hints: Hints, named: Symbol | None) -> dict[Symbol, Integers]:
    """By the file's own column, of which `--asset` picks one; else by `--asset`; else by the file's name."""
    column, quotes = table.find(*ASSET_COLUMNS), hints.market.quotes
    if column is None:
        # A sheet or an archive's member that does not say may lie in a file that does.
        outer = table.path.parent.name if table.path.parent.is_file() else ""
        named = named or read_file_name(table.path.name, quotes) or read_file_name(outer, quotes)
        return {_only_symbol(table, hints, named): np.arange(len(table))}
    by_cell: dict[str, list[int]] = defaultdict(list)
    for row, cell in enumerate(table.columns[column]):
        by_cell[cell].append(row)
    by_symbol: dict[Symbol, list[int]] = defaultdict(list)
    for cell, rows in by_cell.items():
        symbol = read_symbol(cell, quotes)
        if symbol is None:
            cause = f"{quoted(cell)} is not an asset or a {hints.market.quote} pair"
            raise table.bad_rows(rows, cause, f"Write it as in BTC/{hints.market.quote}, or remove its rows.")
        by_symbol[Symbol(symbol.asset, symbol.quote or hints.quote)] += rows
    picked = {symbol: np.sort(rows) for symbol, rows in by_symbol.items() if hints.picks(*symbol)}
    if hints.asset and not picked and "paged" not in table.marks:
        raise table.error(None, f"no row has the {column} {hints.asset}", "Correct --asset, or leave it out.")
    return picked


def _quote_beside(table: Table, symbol: Symbol, rows: Integers) -> str | None:
    """The symbol's own; else that of a currency column, of the columns' names, or of the file's name."""
    if symbol.quote:
        return symbol.quote
    if column := table.find("currency", "quote", "quote_currency", "quote_asset", "vs_currency"):
        stated: set[str] = {table.columns[column][row].strip().upper() for row in rows.tolist()}
        if len(stated) > 1:
            raise table.error(None, f"{symbol.asset} is in several currencies", "Keep the rows of one.")
        if stated <= {"USD", "USDT", "USDC", *OTHER_QUOTES} - {symbol.asset}:
            return stated.pop()
    archive = table.path.parent.name if table.path.parent.is_file() else ""
    names = (*table.columns, table.path.name.partition(".")[0], archive)
    return next(filter(None, (quote_in(name, symbol.asset) for name in names)), None)


def distinct_rows(table: Table, rows: Integers, keys: Integers, values: Sequence[NDArray[Any]]) -> Integers:
    """These rows in order of key, each key once. Rows of one key must agree in their values."""
    rows = rows[np.argsort(keys[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(keys[rows]) == 0)
    earlier, later = rows[repeats], rows[repeats + 1]
    conflicts = np.flatnonzero(np.any([column[earlier] != column[later] for column in values], axis=0))
    if len(conflicts):
        cause = f"the row repeats the date of line {table.lines[earlier[conflicts[0]]]} with other values"
        raise table.bad_rows([*later[conflicts].tolist(), *earlier[conflicts].tolist()], cause, "Remove the wrong one.")
    return np.delete(rows, repeats + 1)


def _only_symbol(table: Table, hints: Hints, named: Symbol | None) -> Symbol:
    # One flag over a whole folder would pour every coin's prices into one asset.
    if hints.asset and named and named.asset != hints.asset and not hints.alone:
        cause = f"the file's name says {named.asset}, and --asset says {hints.asset}"
        raise table.error(None, cause, "Leave out --asset, or import this file alone.")
    if hints.asset:
        told = named.quote if named else quote_in(table.path.name.partition(".")[0], hints.asset)
        if hints.quote and told not in (None, "USD", hints.quote):
            cause = f"the file's name says that its prices are in {told}, and --asset says {hints.quote}"
            raise table.error(None, cause, f"Use --asset {hints.asset}/{told}, or rename the file.")
        return Symbol(hints.asset, hints.quote or told)
    if named is None:
        raise table.error(
            None,
            "neither a column nor the file's name tells the asset",
            "Name it with --asset SYMBOL, as in --asset SOL/USDT.",
        )
    return named
