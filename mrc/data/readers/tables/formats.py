"""From a file's bytes to rows of text: CSV, JSON, Parquet, feather and xlsx, told apart by content."""

import datetime
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mrc.data.readers.tables.table import Grid
from mrc.data.readers.tables.text_pages import text_pages
from mrc.data.readers.tables.unpacking import Source, check_size
from mrc.errors import DataError

_PAGE_CELLS = 500_000


def read_pages(source: Source, encoding: str | None = None) -> list[Iterator[Grid]]:
    """The pages of one table, or of each sheet of a workbook."""
    with source.open() as stream:
        start = stream.read(6)
        if start.startswith(b"PK\3\4") and (b"xl/workbook.xml" in (content := start + stream.read())):
            return [iter([sheet]) for sheet in _sheets(source.path, content)]
    if start.startswith((b"PAR1", b"ARROW1", b"FEA1")):
        return [_arrow_pages(source, start)]
    return [text_pages(source, encoding)]


def _arrow_pages(source: Source, start: bytes) -> Iterator[Grid]:
    import pyarrow as pa
    from pyarrow import feather, parquet

    path = source.path
    try:
        with source.open() as stream:
            if start.startswith(b"PAR1"):
                file = parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
                about, schema = file.metadata, file.schema_arrow
                check_size(path, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
                Grid(path).check_cells(about.num_rows * about.num_columns)
                batches = file.iter_batches(_PAGE_CELLS // max(1, len(schema)), use_threads=False)
            elif start == b"ARROW1":
                file = pa.ipc.open_file(stream)
                schema, cells, size = file.schema, 0, 0
                for batch in map(file.get_batch, range(file.num_record_batches)):
                    check_size(path, size := size + batch.nbytes)
                    Grid(path).check_cells(cells := cells + batch.num_rows * batch.num_columns)
                batches = map(file.get_batch, range(file.num_record_batches))
            else:
                table = feather.read_table(stream)
                schema, batches = table.schema, table.to_batches()
            flat = [at for at, column in enumerate(schema) if not pa.types.is_nested(column.type)]
            header = ["" if name.startswith("__index_level_") else name for name in (schema.names[at] for at in flat)]
            grid, line, rows = Grid(path).fill([header]), 2, _PAGE_CELLS // max(1, len(flat))
            for batch in batches:
                for part in (batch.slice(first, rows) for first in range(0, batch.num_rows, rows)):
                    if len(grid.rows) >= rows:
                        yield grid
                        grid = Grid(path)
                    texts = [part.column(at).cast(pa.string()).fill_null("").to_pylist() for at in flat]
                    grid.fill(zip(*texts, strict=True), line)
                    line += part.num_rows
            yield grid
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: the file is damaged or cut short ({error}). Download it again.") from None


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
