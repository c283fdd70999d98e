"""A page of a file as rows of text, before anything is known of its header."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mrc.errors import DataError

MAX_CELLS = 100_000_000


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
