"""Gathers a table's bad rows, so that all are reported at once, or left out."""

from collections.abc import Callable

from mrc.data.readers.tables.table import BadRows, Table
from mrc.errors import DataError

_LISTED = 5


class Faults:
    def __init__(self) -> None:
        self.rows = 0  # in all, good or bad
        self._found: dict[str, BadRows] = {}  # the first of each kind
        self._lines: dict[str, list[int]] = {}

    def add(self, bad: BadRows) -> None:
        kind = "".join(bad.cause.split("'")[::2]).translate(dict.fromkeys(range(48, 58)))
        self._found.setdefault(kind, bad)
        self._lines.setdefault(kind, []).extend(bad.lines)

    def sift[Result](self, table: Table, read: Callable[[Table], Result]) -> Result | None:
        """Reads again without the rows that each check refuses. None if no row is left."""
        self.rows += len(table)
        while len(table):
            try:
                return read(table)
            except BadRows as bad:
                self.add(bad)
                table = table.without(set(bad.lines))
        return None

    def settle(self, name: str, *, drop: bool) -> list[str]:
        """Raises unless they may be left out, and then returns a note on them."""
        if not self._found:
            return []
        count = len({line for lines in self._lines.values() for line in lines})
        kinds = sorted(self._found, key=lambda kind: min(self._lines[kind]))
        listed = "; ".join(
            _describe(self._found[kind].cause, sorted(set(self._lines[kind]))) for kind in kinds[:_LISTED]
        )
        most = 2 * count > self.rows
        if drop and not most:
            return [f"{name}: bad rows left out: {count:,}. {listed[0].upper()}{listed[1:]}."]
        total = f" In all, {count:,} of {self.rows:,} rows are bad: {listed}." if count > 1 else ""
        # Leaving out most of a file would only hide that it was misread.
        way_out = (
            "If its columns are in another order, name them with --columns."
            if most
            else "--bad-rows drop leaves bad rows out."
        )
        raise DataError(f"{self._found[kinds[0]]}{total} {way_out}")


def _describe(cause: str, lines: list[int]) -> str:
    if len(lines) == 1:
        return f"line {lines[0]}, where {cause}"
    others = ", ".join(map(str, lines[1:_LISTED])) + (", ..." if len(lines) > _LISTED else "")
    return f"{len(lines):,} like line {lines[0]}, where {cause} (also {others})"
