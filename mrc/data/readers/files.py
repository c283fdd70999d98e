"""One file, read as whatever it turns out to hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from mrc.data.readers.kinds.own_series import read_own_series
from mrc.data.readers.kinds.parsed import Hints, ParsedFile
from mrc.data.readers.kinds.prices import read_prices
from mrc.data.readers.kinds.recognition import Kind, recognise
from mrc.data.readers.tables.faults import Faults
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.grid import Grid
from mrc.data.readers.tables.layout import find_tables, has_data
from mrc.data.readers.tables.table import Table
from mrc.data.readers.tables.unpacking import explained, unpack

_OWN = Kind("series of your own", lambda table: True, read_own_series)


def read_file(path: Path, hints: Hints) -> list[ParsedFile]:
    """One for each table in the file: an archive or a workbook may hold several."""
    read = []
    with explained(path):
        hints = replace(
            hints,
            alone=hints.alone and sum(1 for _ in unpack(path)) == 1 if path.is_file() and hints.asset else hints.alone,
        )
        for source in unpack(path):
            tables = [(next(pages), pages) for pages in read_pages(source, hints.cell_format.encoding)]
            # A workbook's sheet of remarks has no dates in it.
            wanted = [grid for grid, _ in tables if grid.delimiter or has_data(grid)] or [grid for grid, _ in tables]
            for grid, pages in tables:
                if grid in wanted:
                    read.append(
                        read_table(chain([grid], pages), replace(hints, alone=hints.alone and len(tables) == 1))
                    )
                else:
                    read.append(
                        ParsedFile(
                            notes=[f"{grid.path}: no table here; left out."], name=str(grid.path), reading="no table"
                        )
                    )
    return read


def read_table(pages: Iterator[Grid], hints: Hints, kind: Kind | None = None) -> ParsedFile:
    faults, notes = Faults(), list[str]()
    tables = find_tables(pages, hints.cell_format, faults, notes)
    first = next(tables)
    kind = kind or (_OWN if hints.agent else recognise(first))
    if (read := kind.read) is None:
        parsed = read_prices(chain([first], tables), hints, faults)
    else:
        parsed = faults.sift(_joined([first, *tables]), lambda table: read(table, hints)) or ParsedFile()
    parsed.notes[:0] = [*notes, *faults.settle(first.path.name, drop=hints.cell_format.drop_bad_rows)]
    parsed.name, parsed.reading = str(first.path), parsed.reading or kind.name
    return parsed


def _joined(tables: Sequence[Table]) -> Table:
    columns: dict[str, Sequence[str]] = {
        name: [cell for each in tables for cell in each.columns[name]] for name in tables[0].columns
    }
    return replace(
        tables[0], columns=columns, lines=[line for each in tables for line in each.lines], marks=frozenset()
    )
