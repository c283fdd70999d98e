"""Finds the table in a file's rows: its header, and what stands around it."""

import re
from collections import Counter
from collections.abc import Sequence

from mrc.data.readers.dates import looks_like_time
from mrc.data.readers.grid import Grid
from mrc.data.readers.table import TIME_COLUMNS, CellFormat, Table, plain, quoted

_SEARCHED_ROWS = 100
_TIME_NAMES = {*map(plain, TIME_COLUMNS), "snappedat", "fundingtime", "closetime"}
_OHLCV = ("open_time", "open", "high", "low", "close", "volume")
# By width: ccxt and freqtrade; Kraken and Bybit; Binance's klines.
_HEADERLESS = {6: _OHLCV, 7: (*_OHLCV, ""), 12: (*_OHLCV, "close_time", *[""] * 5)}
_NUMBER = re.compile(r"[-+$]?[.,]?\d[\d.,\s]*(e[-+]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|average|mean|highest)\b", re.IGNORECASE)


def find_table(grid: Grid, cell_format: CellFormat) -> Table:
    if not grid.rows:
        raise _no_rows(grid)
    _stack_tickers(grid)
    at = _header_row(grid)
    header = [name.strip() for name in grid.rows[at]] if at is not None else _implied_header(grid)
    while (
        header
        and not header[-1]
        and all(len(row) < len(header) or not row[len(header) - 1].strip() for row in grid.rows)
    ):
        header.pop()
    first = 0 if at is None else at + 1
    rows, lines = _body(grid, first, header)
    if not rows:
        raise _no_rows(grid)
    cells = list(zip(*rows, strict=True))
    if not _TIME_NAMES & set(map(plain, header)):
        _name_the_dates(header, cells)
    # A column without a name is a saved index.
    columns: dict[str, Sequence[str]] = {name: column for name, column in zip(header, cells, strict=True) if name}
    table = Table(grid.path, columns, lines, grid.lines[at or 0], grid.delimiter, cell_format)
    counts = Counter(map(plain, header))
    for name in columns:
        if plain(name) and counts[plain(name)] > 1:
            raise table.error(None, f"two columns are named {quoted(name)}", "Keep one header, with distinct names.")
    return table


def has_data(grid: Grid) -> bool:
    return sum(_filled(row) > 1 and _is_data(row) for row in grid.rows[:_SEARCHED_ROWS]) > 1


def _is_data(row: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) or looks_like_time(cell) for cell in row)


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _header_row(grid: Grid) -> int | None:
    """The fullest row of names that has one for the date; failing that, the last full one above the data."""
    top = grid.rows[:_SEARCHED_ROWS]
    names = [at for at, row in enumerate(top) if not _is_data(row)]
    dated = [at for at in names if _filled(top[at]) > 1 and _TIME_NAMES & set(map(plain, top[at]))]
    if dated:
        return max(dated, key=lambda at: len(set(top[at]) - {""}))
    widest = max(map(_filled, top))
    data = next((at for at, row in enumerate(top) if _is_data(row) and _filled(row) == widest), len(top))
    above = [at for at in names if at < data and _filled(top[at]) >= widest - 1]
    return max(reversed(above), key=lambda at: _filled(top[at]), default=None)


def _implied_header(grid: Grid) -> list[str]:
    first = grid.rows[0]
    width = len(first) if len(first) in _HEADERLESS else _filled(first)
    if width not in _HEADERLESS or not looks_like_time(first[0]):
        raise grid.error(grid.lines[0], "there is no header", "Add one, such as date,open,high,low,close,volume.")
    return list(_HEADERLESS[width])


def _body(grid: Grid, first: int, header: list[str]) -> tuple[list[Sequence[str]], list[int]]:
    """Leaves out units below the header, totals and remarks below the data, and the header where it repeats."""
    start, stop, width = first, len(grid.rows), len(header)
    while start < stop and not _is_data(grid.rows[start]):
        start += 1
    while start < stop and _is_footer(grid.rows[stop - 1]):
        stop -= 1
    if skipped := [*grid.lines[first:start], *grid.lines[stop:]]:
        grid.notes.append(f"{grid.path.name}: lines without data left out: {', '.join(map(str, skipped[:10]))}.")
    rows: list[Sequence[str]] = []
    lines = []
    names = grid.rows[first - 1] if first else None
    for line, row in zip(grid.lines[start:stop], grid.rows[start:stop], strict=True):
        if row == names:
            continue
        if len(row) != width:
            if _filled(row[width:]) or (len(row) < width and grid.delimiter):
                cause = f"the row has {len(row)} cells, and the header has {width}"
                raise grid.error(line, cause, "Correct the row; a cell that holds the separator needs quotes.")
            row = [*row, *[""] * width][:width]
        rows.append(row)
        lines.append(line)
    return rows, lines


def _is_footer(row: Sequence[str]) -> bool:
    if any(map(looks_like_time, row[:1])):
        return False
    remark = _filled(row) == 1 and not any(char.isdigit() for char in "".join(row).strip()[:1])
    return remark or (
        any(_TOTAL.fullmatch(cell.strip(" :")) for cell in row)
        and not any("-" in cell and looks_like_time(cell) for cell in row)
    )


def _name_the_dates(header: list[str], cells: list[tuple[str, ...]]) -> None:
    """A date column with no name, or one in another language, is known by its content and its place at an edge."""
    for at in (0, len(header) - 1):
        cell = cells[at][0].strip()
        if looks_like_time(cell) and ((at == 0 and len(cell) >= 8) or not _NUMBER.fullmatch(cell) or not header[at]):
            header[at] = "date"
            return


def _stack_tickers(grid: Grid) -> None:
    """yfinance heads each column with a field and a ticker, on two rows. Make that one long table."""
    levels = {plain(row[0]): row for row in grid.rows[:2]}
    if levels.keys() != {"price", "ticker"}:
        return
    heads = list(zip(levels["ticker"], levels["price"], strict=False))
    fields = list(dict.fromkeys(field for _, field in heads[1:] if field))
    tickers = dict.fromkeys(ticker for ticker, _ in heads[1:] if ticker)
    rows: list[Sequence[str]] = [["date", "yahoo_ticker", *fields]]
    lines = [grid.lines[0]]
    for line, row in zip(grid.lines[2:], grid.rows[2:], strict=True):
        cells = dict(zip(heads, row, strict=False))
        for ticker in tickers if _is_data(row) else ():
            rows.append([row[0], ticker, *(cells.get((ticker, field), "") for field in fields)])
            lines.append(line)
    grid.rows, grid.lines = rows, lines


def _no_rows(grid: Grid) -> Exception:
    return grid.error(1, "there are no rows of data", "Download the file again, or leave it out.")
