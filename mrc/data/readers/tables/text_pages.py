"""A text file in pages of whole rows, so that one of any size takes little memory."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from mrc.data.readers.tables.json_rows import json_grid
from mrc.data.readers.tables.table import Grid
from mrc.data.readers.tables.unpacking import Source
from mrc.text import tidy_text, wide_encoding

PAGE_CHARS = 2**22
# Commas come last, since they are also a decimal mark.
_DELIMITERS = "\t;|,"
_WEB_PAGE = re.compile(r"<(!doctype|\?xml|!--|html|head|body|div|p>|table|script|h1)", re.IGNORECASE)
_NEXT_ROW = re.compile(r"(?<=[\]}])\s*,\s*(?=[\[{])")


def text_pages(source: Source, encoding: str | None) -> Iterator[Grid]:
    first = Grid(source.path)
    codec, errors, cells = _survey(source, encoding, first)
    with source.open() as raw:
        stream = io.TextIOWrapper(raw, codec, errors)
        text = stream.read(PAGE_CHARS)
        start = tidy_text(text[:1000]).lstrip()
        if _WEB_PAGE.match(start):
            raise first.error(1, "this is a web page, not data", "Download the file again.")
        if re.match(r"\{|\[\s*[\[{\]]", start):
            first.check_cells(cells[","])
            yield from _json_pages(first, text, stream)
            return
        if declared := re.match(
            r'\s*"?sep=(.)"?[ \t]*$', text := text.removeprefix("\ufeff"), re.IGNORECASE | re.MULTILINE
        ):
            first.delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
        if first.delimiter is None or first.delimiter not in _DELIMITERS:
            first.delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(text[:100_000].replace("\0", ""), delimiter))
        first.check_cells(cells[first.delimiter] + cells["\n"])
        grid, line = first, 1
        for page in _pages(text, stream, _end_of_csv_rows):
            yield _fill_csv(grid, tidy_text(page), line)
            grid, line = Grid(source.path, delimiter=first.delimiter), line + page.count("\n")


def _survey(source: Source, encoding: str | None, grid: Grid) -> tuple[str, str, Counter[str]]:
    """One quick pass for the encoding and the number of cells, so that a file past the limit is refused at once."""
    counts: Counter[str] = Counter()
    with source.open() as raw:
        piece = raw.read(PAGE_CHARS)
        codec = encoding or wide_encoding(piece) or "utf-8"
        decoder, is_valid = codecs.getincrementaldecoder(codec)(), True
        while True:
            counts.update({mark: piece.count(mark.encode()) for mark in f"{_DELIMITERS}\n"})
            try:
                is_valid = is_valid and decoder.decode(piece, final=not piece) is not None
            except UnicodeError:
                is_valid = False
            if not piece:
                break
            piece = raw.read(PAGE_CHARS)
    if is_valid:
        return codec, "strict", counts
    if encoding:
        raise grid.error(1, f"this is not {encoding} text", "Correct --encoding, or leave it out.")
    grid.notes.append(f"{grid.path.name}: not UTF-8, so read as Windows-1252. --encoding names another.")
    return "cp1252" if codec == "utf-8" else codec, "replace", counts


def _pages(text: str, stream: io.TextIOWrapper, end_of_rows: Callable[[str], int]) -> Iterator[str]:
    """No page is short, as a few rows might not show their date order or their decimal mark."""
    text = text.removeprefix("ï»¿")
    while more := stream.read(PAGE_CHARS):
        if len(more) == PAGE_CHARS and (end := end_of_rows(text)):
            yield text[:end]
            text = text[end:]
        text += more
    yield text


def _end_of_csv_rows(text: str) -> int:
    """A line end inside quotation marks ends no row."""
    end = text.rfind("\n") + 1
    quotes = text.count('"', 0, end)
    for _ in range(1000):
        if not quotes % 2:
            return end
        earlier = text.rfind("\n", 0, max(0, end - 1)) + 1
        end, quotes = earlier, quotes - text.count('"', earlier, end)
    return text.rfind("\n") + 1  # a stray mark


def _fill_csv(grid: Grid, text: str, first_line: int) -> Grid:
    if "\0" in text:
        line = first_line + text.count("\n", 0, text.index("\0"))
        raise grid.error(
            line, "this holds a NUL byte, so it is not text", "Save it as CSV, JSON, Parquet, feather or xlsx."
        )
    reader = csv.reader(io.StringIO(text), delimiter=grid.delimiter or ",", strict=True, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            grid.add(line, row)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise grid.error(line, f"this is not valid CSV ({error})", "Check its quotation marks.") from None
    return grid


def _fit(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter cuts into one same number of cells."""
    rows = islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 200)
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _json_pages(grid: Grid, text: str, stream: io.TextIOWrapper) -> Iterator[Grid]:
    """A list of flat rows, or a row a line, is cut between rows. Any other JSON must be read whole."""
    is_list = re.match(r"\ufeff?\s*\[\s*[\[{][^\[\]{}]*[\]}]\s*,", text)
    is_lines = re.match(r"\ufeff?[\[{][^\n\[\]{}]*[\]}]\n[\[{]", text)

    def end_of_rows(page: str) -> int:
        return page.rfind("\n") + 1 if is_lines else _last_cut(page) if is_list else 0

    line = 1
    for page in _pages(text, stream, end_of_rows):
        if is_list:
            opening = "[" if line > 1 else ""
            page = opening + (page.rstrip()[:-1] + "]" if page.rstrip().endswith(",") else page)
        yield json_grid(grid, tidy_text(page), line)
        grid, line = Grid(grid.path), line + len(grid.rows)


def _last_cut(page: str) -> int:
    cuts = [cut.end() for cut in _NEXT_ROW.finditer(page, max(0, len(page) - 100_000))]
    return next((cut for cut in reversed(cuts) if not page.count('"', 0, cut) % 2), 0)
