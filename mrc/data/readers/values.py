"""From text cells to times and numbers. Whatever could be read in two ways is refused."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Floats, Integers
from mrc.data.readers.table import Table, quoted
from mrc.days import DAY_NS

_BLANKS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "none"})
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNIX = re.compile(r"([0-9]{9,19})(?:\.0*)?")
_ISO = re.compile(r"(?:[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8})([T ].+)?")
_YEARS = range(1900, 2100)
_END_NS = (datetime(_YEARS.stop, 1, 1, tzinfo=UTC) - _EPOCH).days * DAY_NS


class Times(NamedTuple):
    """UTC nanoseconds, and which cells held a date without a time of day."""

    ns: Integers
    date_only: NDArray[np.bool_]


def parse_time(cell: str) -> tuple[int, bool] | None:
    """ISO 8601, in UTC unless it says otherwise, or Unix time in seconds, ms, µs or ns."""
    cell = cell.strip().removesuffix(" UTC")
    if unix := _UNIX.fullmatch(cell):
        # From 1973 to 2099 the four units have different lengths, so each cell shows its own.
        digits = len(unix[1])
        time = int(unix[1]) * 1000 ** (3 - (digits - 9) // 3)
        return (time, False) if time < _END_NS else None
    if not (iso := _ISO.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    if moment.year not in _YEARS:
        return None
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
    return since // timedelta(microseconds=1) * 1000, iso[1] is None


def parse_number(cell: str) -> float | None:
    """NaN for a blank, and None for what is no finite number."""
    if cell.strip().lower() in _BLANKS:
        return math.nan
    try:
        number = float(cell)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in cell else None


def times(table: Table, column: str) -> Times:
    cells = table.columns[column]
    parsed: dict[str, tuple[int, bool]] = {}
    for cell in dict.fromkeys(cells):
        time = parse_time(cell)
        if time is None:
            cause = f"{quoted(cell)} is not a date" if cell.strip() else "the row has no date"
            raise table.error(cells.index(cell), cause, "Write it as 2024-03-31, 2024-03-31 14:30:00 or Unix time.")
        parsed[cell] = time
    return Times(np.array([parsed[cell][0] for cell in cells]), np.array([parsed[cell][1] for cell in cells]))


def days(table: Table, column: str) -> Integers:
    """Day numbers of a daily table, whose rows must begin at midnight UTC."""
    day, rest = np.divmod(times(table, column).ns, DAY_NS)
    if rest.any():
        row = int(np.flatnonzero(rest)[0])
        cause = f"{quoted(table.columns[column][row])} is not the start of a UTC day"
        raise table.error(row, cause, "Give one row a day, dated by the UTC day that it covers.")
    return day


def numbers(table: Table, column: str, *, blanks: bool = False) -> Floats:
    """With `blanks`, a missing value is NaN instead of an error."""
    cells = table.columns[column]
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        if np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    except ValueError:
        values = np.empty(len(cells))
    # Some cell is blank or bad: go through them one by one.
    for row, cell in enumerate(cells):
        number = parse_number(cell)
        if number is None:
            raise table.error(row, f"{column} is {quoted(cell)}, not a number", "Write it as in 1234.5.")
        if math.isnan(number) and not blanks:
            raise table.error(row, f"{column} has no value", "Fill it in, or remove the row.")
        values[row] = number
    return values


def numbers_within(table: Table, column: str, low: float, high: float, *, blanks: bool = False) -> Floats:
    values = numbers(table, column, blanks=blanks)
    outside = np.flatnonzero((values < low) | (values > high))
    if len(outside):
        row = int(outside[0])
        cause = f"{column} is {values[row]:g}, outside {low:g} to {high:g}"
        raise table.error(row, cause, "Correct the value, or rescale the column.")
    return values
