"""A column of dates, all read in one order."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Integers
from mrc.data.readers.table import Table, quoted
from mrc.days import DAY_NS
from mrc.parsing import DateOrder, Moment, parse_dates

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Times(NamedTuple):
    """UTC nanoseconds, and which cells held a date without a time of day."""

    ns: Integers
    date_only: NDArray[np.bool_]


def looks_like_time(cell: str) -> bool:
    return bool(parse_dates(cell))


def times(table: Table, column: str) -> Times:
    cells = _with_clock(table, column)
    found = {cell: parse_dates(cell, table.cell_format.zone) for cell in dict.fromkeys(cells)}
    for cell, ways in found.items():
        if not ways:
            cause = f"{quoted(cell)} is not a date" if cell.strip() else "the row has no date"
            raise table.error(cells.index(cell), cause, "Write it as 2024-03-31, 2024-03-31 14:30:00 or Unix time.")
    order = _order(table, cells, {cell: ways for cell, ways in found.items() if None not in ways})
    moments = {cell: ways.get(None) or ways[order] for cell, ways in found.items()}
    ns = {cell: (moment.utc - _EPOCH) // timedelta(microseconds=1) * 1000 for cell, moment in moments.items()}
    return Times(np.array([ns[cell] for cell in cells]), np.array([moments[cell].date_only for cell in cells]))


def days(table: Table, column: str) -> Integers:
    """Day numbers of a daily table, whose rows must begin at midnight UTC."""
    day, rest = np.divmod(times(table, column).ns, DAY_NS)
    if rest.any():
        raise not_a_utc_day(table, column, int(np.flatnonzero(rest)[0]))
    return day


def not_a_utc_day(table: Table, column: str, row: int) -> Exception:
    cause = f"{quoted(table.columns[column][row])} is not the start of a UTC day"
    return table.error(
        row, cause, "Date each row by the UTC day that it covers, or name the clock's zone with --timezone."
    )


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
