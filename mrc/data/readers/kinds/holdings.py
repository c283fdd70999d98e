"""A table of coins and amounts, as people type it and as exchanges export it."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice, zip_longest
from pathlib import Path

from mrc.data.names import read_symbol
from mrc.data.readers.tables.dates import looks_like_time
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.numbers import numbers
from mrc.data.readers.tables.table import CellFormat, Grid, Table, plain, quoted
from mrc.data.readers.tables.unpacking import Source, explained, unpack
from mrc.errors import DataError
from mrc.text import decode_text, printable

_MOST_BYTES = 2**22
_KRAKEN = {"XXBT": "BTC", "XXDG": "DOGE", "ZUSD": "USD", "ZEUR": "EUR"}
_KRAKEN |= {f"X{coin}": coin for coin in ("ETH", "XRP", "LTC", "XLM", "ZEC", "ETC", "XMR")}
_TRADES = {"buy", "sell", "bought", "sold", "deposit", "withdraw", "withdrawal", "send", "receive", "trade", "short"}
_COIN = "coin"
# In order of preference: beside a quantity, an amount or a total is a value.
_COINS = (
    *("symbol", "ticker", "coin", "asset", "token", "crypto", "cryptocurrency", "coinname", "assetname", "pair"),
    *("currency", "ccy", "code", "name", "währung", "moneda", "moeda", "devise"),
)
_AMOUNTS = (
    *("quantity", "qty", "totalquantity", "units", "amount", "totalamount", "amountheld", "balance", "totalbalance"),
    *("walletbalance", "holdings", "holding", "held", "position", "size", "total"),
    *("menge", "anzahl", "bestand", "cantidad", "quantidade", "quantité"),
)
_FREE = ("free", "available", "availablebalance")
_LOCKED = ("locked", "frozen", "used", "hold", "inorder", "inorders")
_TOTAL = re.compile(r"(grand|sub)?totals?(value|usdt?)?|sum(me)?|gesamt")
_LINE = re.compile(r"(?:[-*] )?([^\s:=]*[^\W\d][^:=]*?)[\s:=]+([-+$]?[.\d].*)|([-+$]?[.\d][\d.,e-]*)\s+([^\W\d].*)")
_REMEDY = "Give it the header coin,amount and rows like BTC,0.25."

type _Row = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Balances:
    """`amounts` are by ticker, or by the file's own words for what has none."""

    amounts: dict[str, float]
    notes: list[str]


def read_holdings(path: Path, quote: str, decimal: str | None = None) -> Balances:
    with explained(path):
        grids = [grid for source in unpack(path) for grid in _grids(source)]
    table, columns, notes = _find_table(path, grids, CellFormat(decimal=decimal))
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
    remedy, coins = "Give what you hold now, with one row for each coin.", table.columns[_COIN]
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
    cell = " ".join(table.columns[_COIN][row].split())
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


def _find_table(path: Path, grids: Sequence[Grid], cell_format: CellFormat) -> tuple[Table, list[str], list[str]]:
    """The table, whose column `_COIN` has the coins; the columns that add up to each amount; and notes."""
    pages = [(grid, rows) for grid in grids if (rows := _rows(grid))]
    if not pages:
        raise DataError(f"{path} is empty. {_REMEDY} To begin from cash, use --capital.")
    headed = [(grid, rows) for grid, rows in pages if any(_columns(cells) for _, cells in rows)]
    if len(headed or pages) > 1:
        raise DataError(f"{path} holds several tables. Save the one with your holdings as a file of its own.")
    grid, rows = (headed or pages)[0]
    notes: list[str] = []
    if not headed:
        rows = _with_header(grid, rows)
    start, (coin, amounts) = next((at, found) for at, (_, cells) in enumerate(rows) if (found := _columns(cells)))
    line, header = rows[start]
    wanted = [plain(header[at]) for at in (coin, *amounts)]
    if twice := [name for name in header if plain(name) in wanted and list(map(plain, header)).count(plain(name)) > 1]:
        raise grid.error(line, f"there are two columns called {quoted(twice[0])}", "Remove or rename one.")
    if (
        wanted[1] == "total"
        and any("price" in plain(name) for name in header)
        and not set(map(plain, header)) & {*_FREE, "value"}
    ):
        raise grid.error(line, "beside a price, total may be a value", "Call the column of coins held quantity.")
    body = [row for row in rows[start + 1 :] if _is_holding(grid, row, header, coin, notes)]
    if not body:
        raise DataError(f"{path} lists no holdings. To begin from cash, use --capital.")
    names = [
        _COIN if at == coin else name if at in amounts else f"{name} " + " " * at for at, name in enumerate(header)
    ]
    columns = {name: [cells[at] if at < len(cells) else "" for _, cells in body] for at, name in enumerate(names)}
    if len(amounts) > 1 or sum(plain(name) in (*_AMOUNTS, *_FREE, *_LOCKED, "staked") for name in header) > 1:
        notes.append(f"{path.name}: the amounts are those under {' plus '.join(quoted(header[at]) for at in amounts)}.")
    table = Table(grid.path, dict(columns), [each for each, _ in body], line, grid.delimiter, cell_format)
    return table, [names[at] for at in amounts], notes


def _rows(grid: Grid) -> list[_Row]:
    """Without comments, and the rules of a Markdown table."""
    rows = [(line, [cell.strip() for cell in row]) for line, row in zip(grid.lines, grid.rows, strict=True)]
    return [
        (line, cells)
        for line, cells in rows
        if (_columns(cells) or not cells[0].startswith(("#", "//"))) and not re.fullmatch(r"[-=:+|\s]*", "".join(cells))
    ]


def _columns(header: Sequence[str]) -> tuple[int, list[int]] | None:
    names = [plain(re.sub(r"(?i)\((coins?|units?|tokens?)\)", "", name)) for name in header]

    def first(choices: Sequence[str]) -> list[int]:
        return [names.index(name) for name in choices if name in names][:1]

    coin = first(_COINS) or ([0] if len(names) > 1 and not names[0] else [])  # pandas leaves an index unnamed
    amounts = first(_AMOUNTS) or (first(_FREE) and first(_FREE) + first(_LOCKED))
    return (coin[0], amounts) if coin and amounts else None


def _with_header(grid: Grid, rows: list[_Row]) -> list[_Row]:
    """For two columns, lines such as `BTC: 0.5`, or a column for each coin."""
    turned = [(rows[0][0], list(cells)) for cells in zip_longest(*(cells for _, cells in rows), fillvalue="")]
    if _columns(turned[0][1]):
        return turned
    if (
        len(rows) == 2
        and len(turned) > 1
        and not any(map(_is_amount, rows[0][1]))
        and all(map(_is_amount, filter(None, rows[1][1])))
    ):
        rows = turned
    pairs: list[_Row] = []
    for line, row in rows:
        cells = [cell for cell in row if cell]
        if len(cells) == 1 and (typed := _LINE.fullmatch(cells[0])):
            cells = [part for part in typed.groups() if part]
        if not pairs and (cells == ["0"] or _columns(cells[0].split()) or (len(cells) == 1 and not cells[0].isupper())):
            continue  # a title
        if len(cells) != 2 or _is_amount(cells[0]) == _is_amount(cells[1]):
            raise grid.error(
                line, f"{quoted(' '.join(cells))} is neither a known header nor a coin and its amount", _REMEDY
            )
        pairs.append((line, sorted(cells, key=_is_amount)))
    return [(rows[0][0], [_COIN, "amount"]), *pairs]


def _is_amount(cell: str) -> bool:
    return bool(re.match(r"[-+−$€£]*\s*[.,]?\d", cell)) and not re.fullmatch(r"\d+[A-Za-z]{2,}\d*", cell)  # 1INCH


def _is_holding(grid: Grid, row: _Row, header: list[str], coin: int, notes: list[str]) -> bool:
    line, cells = row
    filled = [cell for cell in cells if cell]
    named = max(at for at, name in enumerate(header, 1) if name)
    if cells == header or _TOTAL.fullmatch(plain(cells[coin] if coin < len(cells) and cells[coin] else filled[0])):
        return False
    if len(filled) == 1 and len(filled[0].split()) > 2 and not _LINE.fullmatch(filled[0]):
        notes.append(f"{grid.path.name}, line {line}, is taken for a remark: {quoted(filled[0])}.")
        return False
    if any(cells[named:]):
        remedy = "Put a number that has a comma in quotation marks, or give each column a name."
        raise grid.error(line, "this row has more cells than the header", remedy)
    return True
