"""From a file's bytes to rows of text: CSV, JSON, Parquet, feather and xlsx, told apart by content."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from mrc.data.readers.grid import MAX_CELLS, Grid
from mrc.data.readers.json_rows import json_grid
from mrc.data.readers.unpacking import check_size, is_workbook
from mrc.errors import DataError
from mrc.text import decode_text, tidy_text

# Commas come last, since they are also a decimal mark.
_DELIMITERS = "\t;|,"
_FORMATS = "Save it as CSV, JSON, Parquet, feather or xlsx."


def read_grids(path: Path, content: bytes, encoding: str | None = None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook."""
    if content.startswith((b"PAR1", b"ARROW1", b"FEA1")):
        return [_arrow_grid(path, content)]
    if is_workbook(content):
        return _sheets(path, content)
    grid = Grid(path)
    text = _text(grid, content, encoding)
    start = text[:1000].lstrip()
    if "\0" in text:
        raise grid.error(
            text.count("\n", 0, text.index("\0")) + 1, "this holds a NUL byte, so it is not text", _FORMATS
        )
    if re.match(r"<(!doctype|\?xml|!--|html|head|body|div|p>|table|script|h1)", start, re.IGNORECASE):
        raise grid.error(1, "this is a web page, not data", "Download the file again.")
    return [json_grid(grid, text) if re.match(r"\{|\[\s*[\[{\]]", start) else _csv_grid(grid, text)]


def _text(grid: Grid, content: bytes, encoding: str | None) -> str:
    if encoding is None:
        text, certain = decode_text(content)
        if not certain:
            grid.notes.append(f"{grid.path.name}: not UTF-8, so read as Windows-1252. --encoding names another.")
        return text
    try:
        return tidy_text(content.decode(encoding))
    except (UnicodeError, LookupError):
        raise grid.error(1, f"this is not {encoding} text", "Correct --encoding, or leave it out.") from None


def _csv_grid(grid: Grid, text: str) -> Grid:
    if declared := re.match(r'\s*"?sep=(.)"?[ \t]*$', text, re.IGNORECASE | re.MULTILINE):
        grid.delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    if grid.delimiter is None or grid.delimiter not in _DELIMITERS:
        grid.delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(text[:100_000], delimiter))
    reader = csv.reader(io.StringIO(text), delimiter=grid.delimiter, strict=True, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            grid.add(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise grid.error(line, f"this is not valid CSV ({error})", "Check its quotation marks.") from None
    return grid


def _fit(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter cuts into one same number of cells."""
    rows = islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 200)
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _arrow_grid(path: Path, content: bytes) -> Grid:
    import pyarrow as pa
    from pyarrow import feather, parquet

    grid = Grid(path)
    try:
        if content.startswith(b"PAR1"):
            file = parquet.ParquetFile(pa.BufferReader(content))
            about = file.metadata
            check_size(path, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
            if about.num_rows * about.num_columns > MAX_CELLS:
                raise grid.too_large()
            table = file.read()
        else:
            table = feather.read_table(pa.BufferReader(content))
            check_size(path, table.nbytes)
        columns = {
            name: column
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(column.type)
        }
        cells = [column.cast(pa.string()).fill_null("").to_pylist() for column in columns.values()]
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: the file is damaged or cut short ({error}). Download it again.") from None
    header = ["" if name.startswith("__index_level_") else name for name in columns]
    return grid.fill([header, *zip(*cells, strict=True)])


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    grids = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                grid = Grid(path if len(book.worksheets) == 1 else path / sheet.title)
                grids.append(grid.fill([_cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True)))
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise DataError(f"{path}: the workbook is damaged ({error}). Open it and save it again.") from None
    return [grid for grid in grids if grid.rows] or [Grid(path)]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell)
