"""Finds the table in a file's rows: its header, and what stands around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from mrc.data.readers.tables.dates import looks_like_time
from mrc.data.readers.tables.headers import PERIODS, implied_header, mapped, translated
from mrc.data.readers.tables.table import TIME_COLUMNS, BadRows, CellFormat, Faults, Grid, Table, plain, quoted

_SEARCHED_ROWS = 100
_TIME_NAMES = {*map(plain, TIME_COLUMNS), "snappedat", "fundingtime", "closetime", "calctime", *PERIODS}
_NUMBER = re.compile(r"[-+$]?[.,]?\d[\d.,\s]*(e[-+]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|average|mean|highest)\b", re.IGNORECASE)


def find_tables(pages: Iterable[Grid], cell_format: CellFormat, faults: Faults, notes: list[str]) -> Iterator[Table]:
    """A table for each page. The first page has the header, and the last may have totals."""
    pages = iter(pages)
    grid, top, header = next(pages), list[Sequence[str]](), list[str]()
    if not grid.rows:
        raise _no_rows(grid)
    levels = grid.rows[:2]
    _stack_tickers(grid)
    at, marks = _header_row(grid), grid.marks
    if at is None:
        header = implied_header(grid, cell_format, notes)
    else:
        top, header = grid.rows[at : at + 1], [name.strip() for name in grid.rows[at]]
        while (
            header
            and not header[-1]
            and all(len(row) < len(header) or not row[len(header) - 1].strip() for row in grid.rows)
        ):
            header.pop()
    names: list[str] | None = None
    first, header_line, is_first = 0 if at is None else at + 1, grid.lines[at or 0], True
    for following in chain(pages, [None]):
        rows, lines = _body(grid, first, len(header), top, faults, first_page=is_first, last_page=following is None)
        notes += grid.notes
        if following is not None:
            marks.add("paged")
        if rows:
            cells = list(zip(*rows, strict=True))
            names = names or _column_names(grid, header_line, header, cells, cell_format)
            # A column without a name is a saved index.
            columns: dict[str, Sequence[str]] = {name: each for name, each in zip(names, cells, strict=True) if name}
            yield Table(grid.path, columns, lines, header_line, grid.delimiter, cell_format, frozenset(marks))
        if following is not None:
            if "stacked" in marks:
                following.rows[:0], following.lines[:0] = levels, following.lines[:1] * 2
                _stack_tickers(following)
            grid, first, is_first = following, 0, False
            if top and grid.rows and grid.rows[0] != top[0] and sorted(grid.rows[0]) == sorted(top[0]):
                raise grid.error(grid.lines[0], "the columns change their order", "Keep one order throughout.")
    if names is None:
        faults.settle(grid.path.name, drop=False)
        raise _no_rows(grid)


def _column_names(
    grid: Grid, line: int, header: list[str], cells: list[tuple[str, ...]], cell_format: CellFormat
) -> list[str]:
    names = mapped(grid, line, header, cell_format) if "implied" not in grid.marks else header
    names = translated(names)
    if not _TIME_NAMES & set(map(plain, names)):
        _name_the_dates(names, cells)
    counts = Counter(map(plain, names))
    for name in names:
        if plain(name) and counts[plain(name)] > 1:
            raise grid.error(line, f"two columns are named {quoted(name)}", "Keep one header, with distinct names.")
    return names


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


def _body(
    grid: Grid, first: int, width: int, top: list[Sequence[str]], faults: Faults, *, first_page: bool, last_page: bool
) -> tuple[list[Sequence[str]], list[int]]:
    """Leaves out units below the header, totals and remarks below the data, and the header where it repeats."""
    start, stop = first, len(grid.rows)
    while first_page and start < stop and not _is_data(grid.rows[start]):
        start += 1
    while last_page and start < stop and _is_footer(grid.rows[stop - 1]):
        stop -= 1
    if skipped := [*grid.lines[first:start], *grid.lines[stop:]]:
        grid.notes.append(f"{grid.path.name}: lines without data left out: {', '.join(map(str, skipped[:10]))}.")
    rows: list[Sequence[str]] = []
    lines = []
    for line, row in zip(grid.lines[start:stop], grid.rows[start:stop], strict=True):
        if row in top:
            continue
        if len(row) != width:
            if _filled(row[width:]) or (len(row) < width and grid.delimiter):
                cause = f"the row has {len(row)} cells, and the header has {width}"
                error = grid.error(line, cause, "Correct the row; a cell that holds the separator needs quotes.")
                faults.add(BadRows(str(error), [line], cause))
                faults.rows += 1
                continue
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
    if (
        len(grid.rows) > 1
        and not plain(grid.rows[0][0])
        and any(cell.endswith("-USD") for row in grid.rows[:2] for cell in row)
    ):
        levels = {
            "ticker" if row[1].endswith("-USD") else "price": row for row in grid.rows[:2] if len(row) > 1
        }  # older ones name no levels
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
    grid.marks.add("stacked")


def _no_rows(grid: Grid) -> Exception:
    return grid.error(1, "there are no rows of data", "Download the file again, or leave it out.")
