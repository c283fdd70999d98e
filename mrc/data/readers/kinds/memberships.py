"""A file that says which coins make up the universe from which date."""

import datetime
import re
from collections import defaultdict
from pathlib import Path

from mrc.data.names import read_symbol
from mrc.data.readers.tables import dates
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.layout import find_tables
from mrc.data.readers.tables.table import ASSET_COLUMNS, TIME_COLUMNS, CellFormat, Faults, Table, quoted
from mrc.data.readers.tables.unpacking import explained, unpack
from mrc.days import DAY_NS, to_date
from mrc.errors import DataError
from mrc.settings.market import MarketSettings


def read_memberships(path: Path, market: MarketSettings) -> dict[datetime.date, tuple[str, ...]]:
    """A row has a date and one coin or several. All the rows of a date are the whole list from its close on."""
    lists, faults = defaultdict[datetime.date, set[str]](set), Faults()
    try:
        with explained(path):
            for pages in (each for source in unpack(path) for each in read_pages(source)):
                for table in find_tables(pages, CellFormat(), faults, notes := list[str]()):
                    _add(table, market, lists)
                if notes:  # a row that is left out may have been a member
                    raise DataError(f"{notes[0]} Remove them, or give them a date and a coin.")
        faults.settle(path.name, drop=False)
    except DataError as error:
        cause = re.sub(r"[^.]*--[a-z][^.]*\.", "", str(error))  # an import's flags do not exist here
        raise DataError(f"{cause} selection.file needs the header date,asset and rows like 2022-04-30,BTC.") from None
    return {date: tuple(sorted(lists[date])) for date in sorted(lists)}


def _add(table: Table, market: MarketSettings, lists: dict[datetime.date, set[str]]) -> None:
    time = table.require(*TIME_COLUMNS)
    coins = table.require(*ASSET_COLUMNS, "assets", "coins", "symbols", "members")
    if extra := table.find("end", "end_date", "until", "to", "action", "change", "member", "in_universe"):
        raise table.error(None, f"the column {quoted(extra)} would be ignored", "List all the members on each date.")
    for row, (day, cell) in enumerate(zip(dates.times(table, time).ns // DAY_NS, table.columns[coins], strict=True)):
        for name in re.split(r"[\s,;|]+", cell.strip()):
            if (symbol := read_symbol(name, market.quotes)) is None:
                raise table.error(row, f"{quoted(name)} is not a coin", "Correct it.")
            lists[to_date(day)].add(symbol.asset)
