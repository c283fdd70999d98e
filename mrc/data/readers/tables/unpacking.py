"""From a path to each file in it, within limits on size."""

import gzip
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from mrc.errors import DataError

# Of a file, and of what an archive unpacks to. Eight years of one-minute bars for a pair are half of this.
MAX_BYTES = 2**30
MAX_MEMBERS = 10_000
_PIECE = 2**22
_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_PASSED_OVER = (".", "__macosx", "readme", "license", "licence", "~$", "thumbs.db", "desktop.ini")


def is_passed_over(name: str) -> bool:
    """Files that come along with data without being any."""
    return name.lower().startswith(_PASSED_OVER) or name.lower().endswith((".md", ".checksum"))


@dataclass(frozen=True, slots=True)
class Source:
    """A file, or an archive's member, which is named as if the archive were a folder. It can be opened again."""

    path: Path
    open: Callable[[], IO[bytes]]


def unpack(path: Path) -> Iterator[Source]:
    """Read each inside `explained`, and before taking the next."""
    if not stat.S_ISREG(path.stat().st_mode):  # a pipe can be read only once
        with path.open("rb") as stream, tempfile.NamedTemporaryFile() as copy:
            while piece := stream.read(_PIECE):
                copy.write(piece)
                check_size(path, copy.tell())
            copy.flush()
            yield from _unpack(path, Path(copy.name))
    else:
        yield from _unpack(path, path)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
        raise DataError(f"{path}: the archive is damaged or cut short. Download it again.") from None
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{path}: it holds more than {MAX_BYTES // 2**20:,} MiB. Split it into smaller files.")


def _unpack(name: Path, path: Path) -> Iterator[Source]:
    check_size(name, path.stat().st_size)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start.startswith(_GZIP):
        with gzip.open(path) as unpacked:
            while unpacked.read(_PIECE):
                check_size(name, unpacked.tell())
        yield Source(name, lambda: cast(IO[bytes], gzip.open(path)))  # noqa: SIM115 (the reader closes it)
    elif start in (_ZIP + b"\3\4", _ZIP + b"\5\6"):
        yield from _unzip(name, path)
    else:
        yield Source(name, lambda: path.open("rb"))


def _unzip(name: Path, path: Path) -> Iterator[Source]:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        check_size(name, sum(member.file_size for member in members))
        if len(members) > MAX_MEMBERS:
            raise DataError(f"{name}: it holds more than {MAX_MEMBERS:,} files. Unpack it, and import the folder.")
        if "xl/workbook.xml" in archive.namelist():
            yield Source(name, lambda: path.open("rb"))
            return
        files = [
            each for each in members if not each.is_dir() and not any(map(is_passed_over, Path(each.filename).parts))
        ]
        if not files:
            raise DataError(f"{name}: the archive has no data files. Download it again, or leave it out.")
        for member in sorted(files, key=lambda member: member.filename):
            try:
                archive.open(member).close()
            except (NotImplementedError, RuntimeError):
                raise DataError(f"{name}: the archive is encrypted or oddly compressed. Unpack it first.") from None
            yield Source(name / member.filename.lstrip("/"), partial(archive.open, member))
