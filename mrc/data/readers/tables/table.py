"""A file as text: a `Grid` of rows, then a `Table` of columns once its header is found, and that table's bad rows."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from pathlib import Path

from mrc.errors import DataError
from mrc.parsing import DateOrder

MAX_CELLS = 100_000_000
TIME_COLUMNS = (
    *("date", "datetime", "time", "timestamp", "day", "open_time", "time_open", "observation_date", "created_at"),
    *("date_utc", "datetime_utc", "time_utc", "timestamp_utc", "start", "start_time", "unix", "unix_timestamp", "ts"),
)
ASSET_COLUMNS = ("symbol", "asset", "ticker", "pair", "coin", "yahoo_ticker")
_LISTED = 5


@dataclass(slots=True, eq=False)
class Grid:
    """Rows that are not blank, with their line numbers. `delimiter` is None for a format with typed cells."""

    path: Path
    rows: list[Sequence[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)
    _cells: int = 0

    def add(self, line: int, row: Sequence[str]) -> None:
        self._cells += len(row) or 1
        self.check_cells(self._cells)
        if any(map(str.strip, row)):
            self.rows.append(row)
            self.lines.append(line)

    def fill(self, rows: Iterable[Sequence[str]], first_line: int = 1) -> "Grid":
        for line, row in enumerate(rows, first_line):
            self.add(line, row)
        return self

    def check_cells(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise DataError(f"{self.path}: it holds more than {MAX_CELLS:,} cells. Split it into smaller files.")

    def error(self, line: int, cause: str, remedy: str) -> DataError:
        return DataError(f"{self.path}, line {line}: {cause}. {remedy}")


@dataclass(frozen=True, slots=True)
class CellFormat:
    """What the user says of a file that does not show it."""

    date_order: DateOrder | None = None
    decimal: str | None = None
    zone: tzinfo = UTC
    encoding: str | None = None
    columns: tuple[tuple[str, str], ...] = ()  # our name, and the file's name or number for it
    drop_bad_rows: bool = False


class BadRows(DataError):
    """All the rows that fail one check. The message is about the first."""

    def __init__(self, message: str, lines: Iterable[int], cause: str) -> None:
        super().__init__(message)
        self.lines, self.cause = list(lines), cause


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


@dataclass(frozen=True, slots=True)
class Table:
    """`columns` maps each name in the header to its cells. `lines` has each row's line in the file."""

    path: Path
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]
    header_line: int
    delimiter: str | None = None
    cell_format: CellFormat = field(default_factory=CellFormat)
    marks: frozenset[str] = frozenset()  # what its layout says of its source

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> str | None:
        """The header's spelling of the first of these names that it has."""
        spellings = {plain(column): column for column in self.columns}
        return next((spellings[plain(name)] for name in names if plain(name) in spellings), None)

    def require(self, *names: str) -> str:
        column = self.find(*names)
        if column is None:
            raise self.error(
                None,
                f"there is no {names[0]} column",
                f"Add one named {' or '.join(names[:3])}, or map it with --columns.",
            )
        return column

    def error(self, row: int | None, cause: str, remedy: str) -> DataError:
        """About a row, or with None about the header."""
        return DataError(f"{self.path}, line {self.header_line if row is None else self.lines[row]}: {cause}. {remedy}")

    def bad_rows(self, rows: Sequence[int], cause: str, remedy: str) -> BadRows:
        return BadRows(str(self.error(rows[0], cause, remedy)), (self.lines[row] for row in rows), cause)

    def without(self, lines: Collection[int]) -> "Table":
        kept = [row for row, line in enumerate(self.lines) if line not in lines]
        columns: dict[str, Sequence[str]] = {name: [cells[row] for row in kept] for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=[self.lines[row] for row in kept])


class Faults:
    def __init__(self) -> None:
        self.rows = 0  # in all, good or bad
        self._found: dict[str, BadRows] = {}  # the first of each kind, with the lines of all

    def add(self, bad: BadRows) -> None:
        kind = "".join(bad.cause.split("'")[::2]).translate(dict.fromkeys(range(48, 58)))
        self._found.setdefault(kind, BadRows(str(bad), [], bad.cause)).lines.extend(bad.lines)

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
        kinds = sorted(self._found.values(), key=lambda bad: min(bad.lines))
        count = len({line for bad in kinds for line in bad.lines})
        listed = "; ".join(_describe(bad.cause, sorted(set(bad.lines))) for bad in kinds[:_LISTED])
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
        raise DataError(f"{kinds[0]}{total} {way_out}")


def _describe(cause: str, lines: list[int]) -> str:
    if len(lines) == 1:
        return f"line {lines[0]}, where {cause}"
    others = ", ".join(map(str, lines[1:_LISTED])) + (", ..." if len(lines) > _LISTED else "")
    return f"{len(lines):,} like line {lines[0]}, where {cause} (also {others})"
