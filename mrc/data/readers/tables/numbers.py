"""A column of numbers, with either decimal mark. Whatever could be read in two ways is refused."""

import math
from contextlib import suppress

import numpy as np

from mrc.council.arrays import Floats
from mrc.data.readers.tables.table import Table, quoted
from mrc.parsing import parse_number


def numbers(table: Table, column: str, *, blanks: bool = False) -> Floats:
    """With `blanks`, a missing value is NaN instead of an error."""
    cells = table.columns[column]
    decimal = _decimal_mark(table, column)
    with suppress(ValueError):
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        if decimal == "." and np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    parsed = [parse_number(cell, decimal) for cell in cells]
    if wrong := [row for row, number in enumerate(parsed) if number is None]:
        cause = f"{column} is {quoted(cells[wrong[0]])}, not a number"
        raise table.bad_rows(wrong, cause, f"Write it as in 1234{decimal}5.")
    values = np.array(parsed, np.float64)
    if not blanks and (empty := np.flatnonzero(np.isnan(values)).tolist()):
        raise table.bad_rows(empty, f"{column} has no value", "Fill it in, or remove the row.")
    return values


def numbers_within(table: Table, column: str, low: float, high: float, *, blanks: bool = False) -> Floats:
    values = numbers(table, column, blanks=blanks)
    outside = np.flatnonzero((values < low) | (values > high))
    if len(outside):
        row = int(outside[0])
        cause = f"{column} is {values[row]:g}, outside {low:g} to {high:g}"
        raise table.bad_rows(outside.tolist(), cause, "Correct the value, or rescale the column.")
    return values


def _decimal_mark(table: Table, column: str) -> str:
    """1.234 and 1,234 do not tell, so the column's other cells decide, and then the rest of the table."""
    cells = table.columns[column]
    if table.cell_format.decimal:
        return table.cell_format.decimal
    commas = "," in "".join(cells) or (table.delimiter and any("," in each[0] for each in table.columns.values()))
    if table.delimiter in (",", None) and not commas:
        return "."
    if shown := _mark_shown(table, column):
        return shown
    row = next((row for row, cell in enumerate(cells) if _differs(cell)), None)
    if row is None:
        return "."
    others = {mark for other in table.columns if (mark := _mark_shown(table, other))}
    if len(others) == 1:
        return others.pop()
    if table.delimiter == "," and "," not in "".join(cells):
        return "."
    cause = f"{column} is {quoted(cells[row])}, which is ambiguous: that mark could be for decimals or for thousands"
    raise table.error(row, cause, "Name the decimal mark with --decimal point or --decimal comma.")


def _mark_shown(table: Table, column: str) -> str | None:
    """By the first cell that is a number with only one of the marks."""
    for cell in table.columns[column]:
        if "." in cell or "," in cell:
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _differs(cell: str) -> bool:
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    return point is not None and not math.isnan(point) and point != comma
