"""Tables that fit 80 columns, and never cut a figure."""

import textwrap
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from mrc.cli.common import console, echo
from mrc.text import printable

_WIDEST, _NARROWEST, _GAP = 80, 40, 2
# To which a column of words, or a title, may be wrapped.
_WORDS_WIDTH = 22


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], *, words: Collection[int] = (0,), bold: str | None = None
) -> None:
    """The columns in `words` align left and may wrap. Those that still do not fit go on in another table below."""
    cells = [[printable(cell).replace("\n", " ").replace("\t", " ") for cell in row] for row in (header, *rows)]
    room, columns = max(_NARROWEST, min(_WIDEST, console.width)), list(zip(*cells, strict=True))
    natural = [max(map(cell_len, column)) for column in columns]
    least = [_least_width(column, at in words) for at, column in enumerate(columns)]
    for number, part in enumerate(_parts(least, room)):
        widths = {at: least[at] for at in part}
        spare = room - sum(widths.values()) - _GAP * (len(part) - 1)
        # Words first, since a wrapped title costs one line and a wrapped column many.
        for at in sorted(part, key=lambda at: (at not in words, natural[at] - least[at])):
            more = max(0, min(natural[at] - least[at], spare))
            widths[at], spare = widths[at] + more, spare - more
        if number:
            echo()
        for line in _lines(cells[0], widths, words, is_header=True):
            echo(line, "bold")
        echo("─" * (room - spare), "dim")
        for row in cells[1:]:
            echo("\n".join(_lines(row, widths, words)), "bold" if row[0] == bold else None)


def _least_width(column: Sequence[str], is_words: bool) -> int:
    title = min(_WORDS_WIDTH, max(map(cell_len, column[0].split()), default=0))
    widest = max(map(cell_len, column[1:]), default=0)
    return max(1, title, min(widest, _WORDS_WIDTH) if is_words else widest)


def _parts(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """Each begins with the first column."""
    part = [0]
    for at in range(1, len(widths)):
        if len(part) > 1 and sum(widths[each] + _GAP for each in part) + widths[at] > room:
            yield part
            part = [0]
        part.append(at)
    yield part


def _lines(row: Sequence[str], widths: dict[int, int], words: Collection[int], is_header: bool = False) -> list[str]:
    step = -1 if is_header else 1  # titles stand on the rule
    wrapped = [_wrapped(row[at], width)[::step] for at, width in widths.items()]
    lines = []
    for texts in zip_longest(*wrapped, fillvalue=""):
        pads = (" " * (width - cell_len(text)) for text, width in zip(texts, widths.values(), strict=True))
        padded = (text + pad if at in words else pad + text for at, text, pad in zip(widths, texts, pads, strict=True))
        lines.append((" " * _GAP).join(padded).rstrip())
    return lines[::step]


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [piece for line in textwrap.wrap(text, width) for piece in chop_cells(line, width)]
