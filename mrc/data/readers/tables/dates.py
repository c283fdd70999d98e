"""A column of dates, all read in one order."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Integers
from mrc.data.readers.tables.table import Table, quoted
from mrc.days import DAY_NS
from mrc.parsing import DateOrder, Moment, parse_dates

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = r"20[0-9]{2}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.0+)?(?:Z|\+00:00)?"


class Times(NamedTuple):
    """UTC nanoseconds, and which cells held a date without a time of day."""

    ns: Integers
    date_only: NDArray[np.bool_]


def looks_like_time(cell: str) -> bool:
    return bool(parse_dates(cell))


def times(table: Table, column: str) -> Times:
    cells = _with_clock(table, column)
    if (quick := _uniform_times(cells, table)) is not None:
        return Times(quick, np.zeros(len(cells), bool))
    found = {cell: parse_dates(cell, table.cell_format.zone) for cell in dict.fromkeys(cells)}
    for cell, ways in found.items():
        if not ways:
            cause = f"{quoted(cell)} is not a date" if cell.strip() else "the row has no date"
            rows = [row for row, each in enumerate(cells) if not found[each]]
            raise table.bad_rows(rows, cause, "Write it as 2024-03-31, 2024-03-31 14:30:00 or Unix time.")
    order = _order(table, cells, {cell: ways for cell, ways in found.items() if None not in ways})
    moments = {cell: ways.get(None) or ways[order] for cell, ways in found.items()}
    ns = {cell: (moment.utc - _EPOCH) // timedelta(microseconds=1) * 1000 for cell, moment in moments.items()}
    return Times(np.array([ns[cell] for cell in cells]), np.array([moments[cell].date_only for cell in cells]))


def days(table: Table, column: str) -> Integers:
    """Day numbers of a daily table, whose rows must begin at midnight UTC."""
    day, rest = np.divmod(times(table, column).ns, DAY_NS)
    if rest.any():
        row = int(np.flatnonzero(rest)[0])
        cause = f"{quoted(table.columns[column][row])} is not the start of a UTC day"
        zone = ", or name the clock's zone with --timezone" if lacks_zone(table, column, row) else ""
        raise table.error(row, cause, f"Date each row by the UTC day that it covers{zone}.")
    return day


def lacks_zone(table: Table, column: str, row: int) -> bool:
    """Whether --timezone could change how it is read."""
    cell = _with_clock(table, column)[row]
    return parse_dates(cell, UTC) != parse_dates(cell, timezone(timedelta(hours=1)))


def _uniform_times(cells: Sequence[str], table: Table) -> Integers | None:
    """The two forms that files of minute bars have, a whole column at once."""
    text, width = "\n".join(cells) + "\n", len(cells[0])
    if width in (10, 13, 16) and re.fullmatch(rf"(?:[1-3][0-9]{{{width - 1}}}\n)*+", text):
        stamps: Integers = np.fromiter(map(int, cells), np.int64, len(cells)) * 10 ** (19 - width)
        return stamps
    if table.cell_format.zone is UTC and re.fullmatch(rf"(?:{_ISO}\n)*+", text):
        with suppress(ValueError):
            return np.array([cell[:19] for cell in cells], "datetime64[ns]").astype(np.int64)
    return None


def _with_clock(table: Table, column: str) -> Sequence[str]:
    """Some programs keep the time of day in a column of its own."""
    cells, clock = table.columns[column], table.find("time")
    if clock is None or clock == column or ":" not in table.columns[clock][0][:3]:
        return cells
    return [f"{day} {time}" for day, time in zip(cells, table.columns[clock], strict=True)]


def _order(
    table: Table, cells: Sequence[str], open_cells: Mapping[str, Mapping[DateOrder | None, Moment]]
) -> DateOrder:
    """The one order that fits every cell that does not show its own."""
    stated = table.cell_format.date_order
    fitting: list[DateOrder] = [stated] if stated else ["dmy", "mdy", "ymd"]
    for cell, ways in open_cells.items():
        fitting = [order for order in fitting if order in ways]
        if not fitting:
            cause = f"{quoted(cell)} does not fit " + (
                f"--date-order {stated}" if stated else "the order of the dates above"
            )
            raise table.error(cells.index(cell), cause, "Write all dates in one way, best as 2024-03-31.")

    def span(order: DateOrder) -> timedelta:
        moments = [ways[order].utc for ways in open_cells.values()]
        return max(moments) - min(moments)

    # 17/08/21 can also begin with its year, but not if that scatters the rows more widely.
    if open_cells and "ymd" in fitting and span("ymd") > span(fitting[0]):
        fitting.remove("ymd")
    for cell, ways in open_cells.items():
        if len(meanings := dict.fromkeys(f"{ways[order].utc:%Y-%m-%d}" for order in fitting)) > 1:
            remedy = "Say which with " + " or ".join(f"--date-order {order}" for order in fitting) + "."
            raise table.error(
                cells.index(cell), f"{quoted(cell)} is ambiguous: it could be {' or '.join(meanings)}", remedy
            )
    return fitting[0]
