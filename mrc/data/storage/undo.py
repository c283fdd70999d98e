"""Keeps what the last import replaced, outside the folders that NautilusTrader reads."""

import shutil

import msgspec

from mrc.data.market import Filters
from mrc.data.storage.store import File, Manifest, Store
from mrc.errors import DataError

_FOLDER, _RECORD = ".undo", "undo.json"
_TABLES = ("bars", "instruments", "signals")


class _Replaced(msgspec.Struct):
    table: str
    key: str
    before: File | None
    after: File


class _Record(msgspec.Struct):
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
    folder = store.root / _FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for at, each in enumerate(files):
        if each.before is not None:
            (folder / str(at)).write_bytes(store.read(each.before))
    filters = {
        key: before.filters.get(key) for key, now in store.manifest.filters.items() if before.filters.get(key) != now
    }
    (folder / _RECORD).write_bytes(msgspec.json.encode(_Record(files, filters)))


def restore(store: Store) -> list[str]:
    """Returns the series that are as they were again."""
    folder, manifest = store.root / _FOLDER, store.manifest
    try:
        record = msgspec.json.decode((folder / _RECORD).read_bytes(), type=_Record)
    except (FileNotFoundError, msgspec.DecodeError):
        raise DataError(f"{store.root} has no import to undo. Only the last one can be, and once.") from None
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
    for key, limits in record.filters.items():
        manifest.filters.pop(key, None)
        manifest.filters |= {key: limits} if limits else {}
    return list(dict.fromkeys(each.key for each in record.files))
