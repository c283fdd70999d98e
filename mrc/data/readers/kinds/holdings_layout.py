"""Where a file of holdings has its coins and its amounts."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from mrc.data.readers.tables.grid import Grid
from mrc.data.readers.tables.table import CellFormat, Table, plain, quoted
from mrc.errors import DataError

COIN = "coin"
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


def find_holdings(path: Path, grids: Sequence[Grid], cell_format: CellFormat) -> tuple[Table, list[str], list[str]]:
    """The table, whose column `COIN` has the coins; the columns that add up to each amount; and notes."""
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
    names = [COIN if at == coin else name if at in amounts else f"{name} " + " " * at for at, name in enumerate(header)]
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
    return [(rows[0][0], [COIN, "amount"]), *pairs]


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
