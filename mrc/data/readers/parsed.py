"""What the readers of all kinds share: their input, their result, and whose rows are whose."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Bars, Integers, Observations
from mrc.data.names import asset_of_file_name, asset_of_symbol
from mrc.data.readers.table import ASSET_COLUMNS, CellFormat, Table, quoted


@dataclass(frozen=True, slots=True)
class Hints:
    """What a file cannot tell: the current day, the user's flags, and whether it is the only file."""

    today: int
    asset: str | None = None
    alone: bool = True
    cell_format: CellFormat = field(default_factory=CellFormat)
    agent: str | None = None  # marks the files as the user's own series
    lag_ns: int = 0


@dataclass(slots=True)
class ParsedFile:
    """One file's data, and what the user should know of how it was read."""

    bars: dict[str, Bars] = field(default_factory=dict)
    signals: dict[str, Observations] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def rows_by_asset(table: Table, hints: Hints, named: str | None = None) -> dict[str, Integers]:
    """By the file's own column, of which `--asset` picks one; else by `--asset`; else by the file's name.

    `named` is the asset in that name, for a provider that has its own way of naming files.
    """
    column = table.find(*ASSET_COLUMNS)
    if column is None:
        # A sheet or an archive's member that does not say may lie in a file that does.
        outer = table.path.parent.name if table.path.parent.is_file() else ""
        named = named or asset_of_file_name(table.path.name) or asset_of_file_name(outer)
        return {_only_asset(table, hints, named): np.arange(len(table))}
    by_symbol: dict[str, list[int]] = defaultdict(list)
    for row, symbol in enumerate(table.columns[column]):
        by_symbol[symbol].append(row)
    by_asset: dict[str, list[int]] = defaultdict(list)
    for symbol, rows in by_symbol.items():
        asset = asset_of_symbol(symbol)
        if asset is None:
            cause = f"{quoted(symbol)} is not an asset or a USDT pair"
            raise table.error(rows[0], cause, "Write it as in BTCUSDT, or remove its rows.")
        by_asset[asset] += rows
    if hints.asset and hints.asset not in by_asset:
        raise table.error(None, f"no row has the {column} {hints.asset}", "Correct --asset, or leave it out.")
    return {asset: np.sort(rows) for asset, rows in by_asset.items() if hints.asset in (None, asset)}


def distinct_rows(table: Table, rows: Integers, keys: Integers, values: Sequence[NDArray[Any]]) -> Integers:
    """These rows in order of key, each key once. Rows of one key must agree in their values."""
    rows = rows[np.argsort(keys[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(keys[rows]) == 0)
    earlier, later = rows[repeats], rows[repeats + 1]
    conflicts = np.flatnonzero(np.any([column[earlier] != column[later] for column in values], axis=0))
    if len(conflicts):
        cause = f"the row repeats the date of line {table.lines[earlier[conflicts[0]]]} with other values"
        raise table.error(int(later[conflicts[0]]), cause, "Remove the wrong one.")
    return np.delete(rows, repeats + 1)


def _only_asset(table: Table, hints: Hints, named: str | None) -> str:
    # One flag over a whole folder would pour every coin's prices into one asset.
    if hints.asset and named not in (None, hints.asset) and not hints.alone:
        cause = f"the file's name says {named}, and --asset says {hints.asset}"
        raise table.error(None, cause, "Leave out --asset, or import this file alone.")
    asset = hints.asset or named
    if asset is None:
        raise table.error(None, "neither a column nor the file's name tells the asset", "Name it with --asset SYMBOL.")
    return asset
