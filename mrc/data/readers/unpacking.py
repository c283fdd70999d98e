"""From a path to the bytes of each file in it, within limits on size."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from mrc.errors import DataError

# Of a file, and of what an archive unpacks to. Eight years of one-minute bars for a pair are half of this.
MAX_BYTES = 2**30
MAX_MEMBERS = 10_000
_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_PASSED_OVER = (".", "__macosx", "readme", "license", "licence", "~$", "thumbs.db", "desktop.ini")


def is_passed_over(name: str) -> bool:
    """Files that come along with data without being any."""
    return name.lower().startswith(_PASSED_OVER) or name.lower().endswith((".md", ".checksum"))


def is_workbook(content: bytes) -> bool:
    return content.startswith(_ZIP) and b"xl/workbook.xml" in content


def unpack(path: Path) -> Iterator[tuple[Path, bytes]]:
    """A zip's members are named as if it were a folder."""
    try:
        check_size(path, path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        check_size(path, len(content))
        if content.startswith(_GZIP):
            yield path, _gunzip(path, content)
        elif content.startswith((_ZIP + b"\3\4", _ZIP + b"\5\6")):
            yield from _unzip(path, content)
        else:
            yield path, content
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
        raise DataError(f"{path}: the archive is damaged or cut short. Download it again.") from None
    except (NotImplementedError, RuntimeError):
        raise DataError(f"{path}: the archive is encrypted or oddly compressed. Unpack it first.") from None
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{path}: it holds more than {MAX_BYTES // 2**20:,} MiB. Split it into smaller files.")


def _gunzip(path: Path, content: bytes) -> bytes:
    # Counted first and in pieces, so that a file past the limit never fills the memory.
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        while stream.read(2**22):
            check_size(path, stream.tell())
    return gzip.decompress(content)


def _unzip(path: Path, content: bytes) -> Iterator[tuple[Path, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        check_size(path, sum(member.file_size for member in members))
        if len(members) > MAX_MEMBERS:
            raise DataError(f"{path}: it holds more than {MAX_MEMBERS:,} files. Unpack it, and import the folder.")
        if "xl/workbook.xml" in archive.namelist():
            yield path, content
            return
        files = [
            each for each in members if not each.is_dir() and not any(map(is_passed_over, Path(each.filename).parts))
        ]
        if not files:
            raise DataError(f"{path}: the archive has no data files. Download it again, or leave it out.")
        for member in sorted(files, key=lambda member: member.filename):
            with archive.open(member) as stream:
                yield path / member.filename.lstrip("/"), stream.read(member.file_size)
