"""One file, read as whatever its columns show it to hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from mrc.data import publication
from mrc.data.readers.kinds import opinions, signals
from mrc.data.readers.kinds.own_series import read_own_series
from mrc.data.readers.kinds.parsed import Hints, ParsedFile
from mrc.data.readers.kinds.price_columns import is_price_table
from mrc.data.readers.kinds.prices import read_prices
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.layout import find_tables, has_data
from mrc.data.readers.tables.table import Faults, Grid, Table, quoted
from mrc.data.readers.tables.unpacking import explained, unpack


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    fits: Callable[[Table], bool]
    read: Callable[[Table, Hints], ParsedFile] | None  # prices are read page by page instead


def _having(*groups: tuple[str, ...]) -> Callable[[Table], bool]:
    """A column from each group."""
    return lambda table: all(table.find(*names) for names in groups)


_KINDS = (
    Kind("prices", is_price_table, None),
    Kind("Coin Metrics", _having(signals.COIN_METRICS), signals.read_coin_metrics),
    Kind("FRED", _having(("observation_date", *publication.FRED)), signals.read_fred),
    Kind("DefiLlama or blockchain.com", _having(signals.WEB3), signals.read_web3),
    Kind("funding rates", _having(("funding_rate", "last_funding_rate")), signals.read_funding),
    Kind("Fear & Greed", _having(("value",), ("value_classification",)), signals.read_fear_and_greed),
    Kind("Polymarket", _having(("question",), ("price",)), opinions.read_polymarket),
    Kind("labelled posts", _having(("sentiment",)), opinions.read_posts),
)
_OWN = Kind("series of your own", lambda table: True, read_own_series)


def _recognise(table: Table) -> Kind:
    kinds = [kind for kind in _KINDS if kind.fits(table)]
    if len(kinds) > 1:
        cause = f"the columns fit both {kinds[0].name} and {kinds[1].name}"
        raise table.error(None, cause, "Split it into one file for each.")
    if not kinds:
        shown = ", ".join(map(quoted, list(table.columns)[:8]))
        raise table.error(
            None,
            f"the columns {shown} are of no known kind",
            "Prices need a date and a close; --columns date=NAME,close=NAME names them. "
            "For series of your own, add --agent NAME --lag DAYS.",
        )
    return kinds[0]


def read_file(path: Path, hints: Hints) -> list[ParsedFile]:
    """One for each table in the file: an archive or a workbook may hold several."""
    read = []
    with explained(path):
        if hints.alone and hints.asset and path.is_file():
            hints = replace(hints, alone=sum(1 for _ in unpack(path)) == 1)
        for source in unpack(path):
            tables = [(next(pages), pages) for pages in read_pages(source, hints.cell_format.encoding)]
            # A workbook's sheet of remarks has no dates in it.
            wanted = [grid for grid, _ in tables if grid.delimiter or has_data(grid)] or [grid for grid, _ in tables]
            table_hints = replace(hints, alone=hints.alone and len(tables) == 1)
            for grid, pages in tables:
                if grid in wanted:
                    read.append(read_table(chain([grid], pages), table_hints))
                else:
                    note = f"{grid.path}: no table here; left out."
                    read.append(ParsedFile(notes=[note], name=str(grid.path), reading="no table"))
    return read


def read_table(pages: Iterator[Grid], hints: Hints, kind: Kind | None = None) -> ParsedFile:
    faults, notes = Faults(), list[str]()
    tables = find_tables(pages, hints.cell_format, faults, notes)
    first = next(tables)
    kind = kind or (_OWN if hints.agent else _recognise(first))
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
