"""From a file's bytes to a table of text cells."""

import csv
import gzip
import io
import zlib
from collections import Counter
from pathlib import Path

from mrc.data.readers.table import Table, plain, quoted
from mrc.errors import DataError

MAX_BYTES = 256 * 2**20
_GZIP = b"\x1f\x8b"
_SAVE_AS_CSV = "Save it as comma-separated UTF-8 text with a header."


def decode(path: Path) -> Table:
    return _csv_table(path, _text(path, _content(path)))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        if content.startswith(_GZIP) and len(content) <= MAX_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError(f"{path}: the gzip archive is damaged or cut short. Download it again.") from None
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    if len(content) > MAX_BYTES:
        raise DataError(f"{path}: it holds more than {MAX_BYTES // 2**20} MiB. Split it into smaller files.")
    return content


def _text(path: Path, content: bytes) -> str:
    if b"\0" in content:
        raise DataError(f"{path}, line 1: this is not UTF-8 text. {_SAVE_AS_CSV}")
    try:
        text = content.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path}, line {line}: this is not UTF-8 text. {_SAVE_AS_CSV}") from None
    start = text[:1000].lstrip()
    if start.startswith("<"):
        raise DataError(f"{path}, line 1: this is a web page, not data. Download the file again.")
    if start.startswith(("[", "{")):
        raise DataError(f"{path}, line 1: this is JSON, not CSV. {_SAVE_AS_CSV}")
    return text


def _csv_table(path: Path, text: str) -> Table:
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True)
    # One flat list: a list per row would keep the garbage collector busy for longer than the parsing takes.
    cells: list[str] = []
    lines: list[int] = []
    width, line = 0, 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                width = width or len(row)
                if len(row) != width:
                    raise DataError(
                        f"{path}, line {line}: the row has {len(row)} cells, and the header on line {lines[0]} has "
                        f"{width}. Correct the row, or remove what stands above the header."
                    )
                cells += row
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path}, line {line}: this is not valid CSV ({error}). Check its quotation marks.") from None
    if len(lines) < 2:
        raise DataError(f"{path}, line 1: there are no rows of data. Download the file again, or leave it out.")
    header = [name.strip() for name in cells[:width]]
    # A column without a name is a saved index or a trailing comma.
    table = Table(
        path, {name: cells[width + at :: width] for at, name in enumerate(header) if name}, lines[1:], lines[0]
    )
    counts = Counter(map(plain, header))
    for name in table.columns:
        if plain(name) and counts[plain(name)] > 1:
            raise table.error(None, f"two columns are named {quoted(name)}", "Keep one header, with distinct names.")
    return table
