"""A table of coins and amounts, as people type it and as exchanges export it."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from pathlib import Path

from mrc.data.names import read_symbol
from mrc.data.readers.kinds.holdings_layout import COIN, find_holdings
from mrc.data.readers.tables.dates import looks_like_time
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.grid import Grid
from mrc.data.readers.tables.numbers import numbers
from mrc.data.readers.tables.table import CellFormat, Table, plain, quoted
from mrc.data.readers.tables.unpacking import Source, explained, unpack
from mrc.errors import DataError
from mrc.text import decode_text, printable

_MOST_BYTES = 2**22
_KRAKEN = {"XXBT": "BTC", "XXDG": "DOGE", "ZUSD": "USD", "ZEUR": "EUR"}
_KRAKEN |= {f"X{coin}": coin for coin in ("ETH", "XRP", "LTC", "XLM", "ZEC", "ETC", "XMR")}
_TRADES = {"buy", "sell", "bought", "sold", "deposit", "withdraw", "withdrawal", "send", "receive", "trade", "short"}


@dataclass(frozen=True, slots=True)
class Balances:
    """`amounts` are by ticker, or by the file's own words for what has none."""

    amounts: dict[str, float]
    notes: list[str]


def read_holdings(path: Path, quote: str, decimal: str | None = None) -> Balances:
    with explained(path):
        grids = [grid for source in unpack(path) for grid in _grids(source)]
    table, columns, notes = find_holdings(path, grids, CellFormat(decimal=decimal))
    _refuse_histories(table)
    coins = [_coin(table, row, quote) for row in range(len(table))]
    bare = {name: [_bare(table, name, row, coin, quote) for row, coin in enumerate(coins)] for name in columns}
    table = replace(table, columns={**table.columns, **bare})
    amounts: dict[str, Decimal] = {}  # so that 0.1 and 0.2 make 0.3
    for name in columns:
        for row, (coin, amount) in enumerate(zip(coins, numbers(table, name).tolist(), strict=True)):
            if not 0 <= amount < 1e18:
                remedy = "MRC holds no short position or loan. List only what you own."
                raise table.error(row, f"{name} is {amount:g}", remedy if amount < 0 else "Correct it.")
            amounts[coin] = amounts.get(coin, Decimal()) + Decimal(repr(amount))
    if repeated := [coin for coin in amounts if coins.count(coin) > 1]:
        notes.append(f"{path.name} has several rows for {', '.join(repeated)}, which are added up.")
    return Balances({coin: float(amount) for coin, amount in amounts.items() if amount}, notes)


def _grids(source: Source) -> list[Grid]:
    with source.open() as stream:
        content = stream.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise DataError(f"{source.path} is too large for a list of holdings. Give one row for each coin.")
    if pairs := _json_pairs(content):
        return [Grid(source.path).fill(pairs)]
    grids = [list(islice(pages, 2)) for pages in read_pages(source)]
    if any(len(pages) > 1 for pages in grids):
        raise DataError(f"{source.path} has too many rows for a list of holdings. Give one row for each coin.")
    return [page for pages in grids for page in pages]


def _json_pairs(content: bytes) -> Sequence[Sequence[str]] | None:
    """{"BTC": 0.5}, also as ccxt and Kraken wrap it. A tuple stands for an object, so that no repeated key is lost."""
    with suppress(ValueError, RecursionError):
        whole = json.loads(decode_text(content)[0], object_pairs_hook=tuple, parse_float=str, parse_int=str)
        if isinstance(whole, tuple):
            wrapped = [value for key, value in whole if key in ("total", "result", "balances", "holdings", "data")]
            for found in (*wrapped, whole):
                if isinstance(found, tuple) and all(isinstance(value, str) for _, value in found):
                    return found
    return None


def _refuse_histories(table: Table) -> None:
    """Adding up trades, or the same holdings on several days, would give amounts that nobody holds."""
    remedy, coins = "Give what you hold now, with one row for each coin.", table.columns[COIN]
    for name, cells in table.columns.items():
        if plain(name) in ("side", "type", "action", "operation", "transactiontype", "direction"):
            for row, cell in enumerate(cells):
                if plain(cell) in _TRADES:
                    raise table.error(
                        row, f"{quoted(cell)} shows that this is a list of trades, not of holdings", remedy
                    )
    dated = [cells for name, cells in table.columns.items() if re.search("date|time|day|asof", plain(name))]
    dated += [
        cells
        for cells in table.columns.values()
        if all(looks_like_time(cell) and re.search("[-/]", cell) for cell in cells)
    ]
    first: dict[str, int] = {}
    seen = set()
    for row, cells in enumerate(zip(*table.columns.values(), strict=True)):
        if cells in seen:
            raise table.error(row, f"this row for {quoted(coins[row])} stands twice", "Remove one, or add them up.")
        seen.add(cells)
        earlier = first.setdefault(coins[row].upper(), row)
        if any(dates[earlier] != dates[row] for dates in dated):
            raise table.error(row, f"{quoted(coins[row])} is listed on several dates", remedy)


def _coin(table: Table, row: int, quote: str) -> str:
    cell = " ".join(table.columns[COIN][row].split())
    if plain(cell) == "cash":
        return quote
    # Bitcoin (BTC), BTC (Bitcoin) or Bitcoin BTC: a name and its own ticker.
    parts = re.fullmatch(r"(.+?) ?\((.+)\)", cell) or re.fullmatch(r"(.+?)(?: -)? (\S+)", cell)
    named = {read_symbol(part, [quote]) for part in (parts.groups() if parts else ())}
    if symbol := read_symbol(cell, [quote]):
        return _KRAKEN.get(symbol.asset, symbol.asset)
    if len(named) == 1 and (symbol := named.pop()):
        return symbol.asset
    if ticker := re.fullmatch(r"(?![A-Z0-9]+ ?\()[^()]+\(([A-Z0-9]{2,10})\)", cell):
        return ticker[1]
    if not re.search(r"[^\W\d]", cell) or re.search(r"[\s:=]\d", cell):
        raise table.error(
            row, f"{quoted(cell)} is not a coin", "Write its ticker, such as BTC, and its amount in the next column."
        )
    return printable(cell)


def _bare(table: Table, column: str, row: int, coin: str, quote: str) -> str:
    """Without the coin's own ticker. A share or a value in dollars is no amount of a coin."""
    cell = re.sub(rf"(?i)^{re.escape(coin)}\s*|\s*{re.escape(coin)}$", "", table.columns[column][row].strip())
    is_dollars = coin == quote or "USD" in coin
    if "%" in cell or (re.search(r"(?i)[$€£]|usd", cell) and not is_dollars):
        cause = f"{column} is {quoted(cell)}, which is a value or a share"
        raise table.error(row, cause, f"Give the number of {coin} that you hold.")
    return cell
