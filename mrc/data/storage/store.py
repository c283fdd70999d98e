"""The catalog's folder: files that change all together or not at all, and what the last import replaced."""

import fcntl
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec

from mrc.data.market import Filters
from mrc.errors import DataError

FORMAT = "mrc-catalog"
VERSION = 1
MANIFEST = "manifest.json"
_STAGING = ".staging"
_COMMITTED = ".committed"
_UNDO, _UNDO_RECORD = ".undo", "undo.json"
_TABLES = ("bars", "instruments", "signals")


class File(msgspec.Struct, frozen=True):
    """The one file of a series. `first` and `last` are the days of its first and last rows."""

    # A writer deletes the files it replaces, so a path must not lead out of the catalog.
    path: Annotated[str, msgspec.Meta(pattern=r"^data(/[\w-][\w.-]*){3,4}\.parquet$")]
    crc32: int
    first: int
    last: int


class _Header(msgspec.Struct):
    format: str
    version: int


class Manifest(_Header):
    """Bars, instruments and filters are by `Pair` key."""

    bars: dict[str, File]
    instruments: dict[str, File]
    signals: dict[str, File]
    filters: dict[str, Filters] = msgspec.field(default_factory=dict)
    # The first and last day that a provider has been asked about, whether or not it had rows for them.
    fetched: dict[str, tuple[int, int]] = msgspec.field(default_factory=dict)

    def paths(self) -> set[str]:
        return {file.path for files in (self.bars, self.instruments, self.signals) for file in files.values()}


class Store:
    """The folder while its lock is held. Get one from `reading` or `writing`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._staged: list[Path] = []
        self.manifest = self._read_manifest(self._current(MANIFEST))

    def read(self, file: File) -> bytes:
        try:
            content = self._current(file.path).read_bytes()
        except FileNotFoundError:
            raise self._damaged(f"{file.path} is missing") from None
        if zlib.crc32(content) != file.crc32:
            raise self._damaged(f"{file.path} is not as it was written")
        return content

    def stage(self, path: str, content: bytes, first: int, last: int) -> File:
        """Write a file that counts once it is in `manifest` and `commit` is called."""
        self._write_staged(path, content)
        return File(path, zlib.crc32(content), first, last)

    def commit(self) -> None:
        if not self._staged and self.manifest == self._read_manifest(self._current(MANIFEST)):
            return
        self._write_staged(MANIFEST, msgspec.json.format(msgspec.json.encode(self.manifest, order="sorted")))
        staging = self.root / _STAGING
        _sync({staging / folder for path in self._staged for folder in path.parents})
        staging.rename(self.root / _COMMITTED)
        _sync({self.root})
        self.settle()

    def settle(self) -> None:
        """Move a committed change into place, and drop an uncommitted one. Safe to cut short and repeat."""
        committed = self.root / _COMMITTED
        if (committed / MANIFEST).exists():
            paths = self._read_manifest(committed / MANIFEST).paths()
            if (self.root / MANIFEST).exists():
                for path in self._read_manifest(self.root / MANIFEST).paths() - paths:
                    (self.root / path).unlink(missing_ok=True)
            moves = [Path(path) for path in sorted(paths) if (committed / path).exists()]
            for move in moves:
                (self.root / move).parent.mkdir(parents=True, exist_ok=True)
                (committed / move).replace(self.root / move)
            _sync({self.root / folder for move in moves for folder in move.parents})
            (committed / MANIFEST).replace(self.root / MANIFEST)
            _sync({self.root})
        for folder in (committed, self.root / _STAGING):
            if folder.exists():
                shutil.rmtree(folder)

    def _write_staged(self, path: str, content: bytes) -> None:
        target = self.root / _STAGING / path
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        self._staged.append(Path(path))

    def _current(self, path: str) -> Path:
        committed = self.root / _COMMITTED / path
        return committed if committed.exists() else self.root / path

    def _read_manifest(self, path: Path) -> Manifest:
        foreign = (
            f"{self.root} holds data that `mrc data import` did not write, and mrc never writes there. "
            f"Name another folder with --catalog; `mrc data import {self.root}` copies a catalog's bars into it."
        )
        if not path.exists():
            if any((self.root / "data").glob("*")):
                raise DataError(foreign)
            return Manifest(FORMAT, VERSION, {}, {}, {})
        content = path.read_bytes()
        try:
            fields = msgspec.json.decode(content)
            if not isinstance(fields, dict) or fields.get("format") != FORMAT:
                raise DataError(foreign)
            version = msgspec.convert(fields, _Header).version
            if version != VERSION:
                raise DataError(
                    f"The catalog {self.root} has format version {version}, and this release reads {VERSION}. "
                    "Upgrade market-regime-council, or import into another folder with --catalog."
                )
            return msgspec.convert(fields, Manifest)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise self._damaged(f"{MANIFEST} cannot be read ({error})") from None

    def _damaged(self, cause: str) -> DataError:
        return DataError(
            f"The catalog {self.root} is damaged: {cause}. "
            f"Delete {MANIFEST} and data/ in that folder, then import your files again."
        )


def has_manifest(root: Path) -> bool:
    return any(os.path.exists(path) for path in (root / MANIFEST, root / _COMMITTED / MANIFEST))  # noqa: PTH110


@contextmanager
def reading(root: Path) -> Iterator[Store | None]:
    """None if there is no such folder. Writes nothing, so a read-only catalog works."""
    with _explained(root, "read"):
        if not root.exists():
            yield None
            return
        with _locked(root, fcntl.LOCK_SH):
            yield Store(root)


@contextmanager
def writing(root: Path) -> Iterator[Store]:
    """Commits what was staged when the block ends without an exception."""
    with _explained(root, "written"):
        root.mkdir(parents=True, exist_ok=True)
        with _locked(root, fcntl.LOCK_EX):
            store = Store(root)
            store.settle()
            try:
                yield store
                store.commit()
            finally:
                shutil.rmtree(root / _STAGING, ignore_errors=True)


@contextmanager
def _locked(root: Path, mode: int) -> Iterator[None]:
    # The lock is on the folder itself, and the kernel frees it when its holder dies.
    descriptor = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _explained(root: Path, action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if root.is_file() else error.strerror or str(error)
        raise DataError(
            f"The catalog {root} cannot be {action}: {cause}. Put that right, or name another folder with --catalog."
        ) from error


def _sync(folders: set[Path]) -> None:
    """Make new names in these folders survive a power cut."""
    for folder in folders:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _Replaced(msgspec.Struct):
    table: str
    key: str
    before: File | None
    after: File


class _UndoRecord(msgspec.Struct):
    files: list[_Replaced]
    filters: dict[str, Filters | None]


def remember(store: Store, before: Manifest) -> None:
    """Before the commit. If that never comes, the record fits nothing, and is refused."""
    files = [
        _Replaced(table, key, old, file)
        for table in _TABLES
        for key, file in getattr(store.manifest, table).items()
        if (old := getattr(before, table).get(key)) != file
    ]
    if not files:
        return
    folder = store.root / _UNDO
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for at, each in enumerate(files):
        if each.before is not None:
            (folder / str(at)).write_bytes(store.read(each.before))
    filters = {
        key: before.filters.get(key) for key, now in store.manifest.filters.items() if before.filters.get(key) != now
    }
    (folder / _UNDO_RECORD).write_bytes(msgspec.json.encode(_UndoRecord(files, filters)))


def restore(store: Store) -> list[str]:
    """Returns the series that are as they were again."""
    folder, manifest = store.root / _UNDO, store.manifest
    try:
        record = msgspec.json.decode((folder / _UNDO_RECORD).read_bytes(), type=_UndoRecord)
    except (FileNotFoundError, msgspec.DecodeError):
        record = _UndoRecord([], {})  # refused below, like one that has been undone
    current = [getattr(manifest, each.table).get(each.key) for each in record.files]
    if current == [each.before for each in record.files]:
        raise DataError(f"{store.root} has no import to undo. Only the last one can be, and once.")
    for at, (each, now) in enumerate(zip(record.files, current, strict=True)):
        if now != each.after:
            raise DataError(
                f"{each.key} has changed since the last import. Import the right file with --replace instead."
            )
        if (old := each.before) is None:
            del getattr(manifest, each.table)[each.key]
        elif store.stage(old.path, (folder / str(at)).read_bytes(), old.first, old.last) == old:
            getattr(manifest, each.table)[each.key] = old
        else:
            raise DataError(
                f"The earlier {each.key} in {folder} is damaged. Import the right file with --replace instead."
            )
    manifest.filters = {key: limits for key, limits in (manifest.filters | record.filters).items() if limits}
    return list(dict.fromkeys(each.key for each in record.files))
