"""Reads a run's folder back."""

import datetime
from collections.abc import Iterator
from pathlib import Path

import msgspec

from mrc.errors import DataError, SettingsError
from mrc.runs.folder import SUMMARY
from mrc.runs.summary import FORMAT_VERSION, Summary


class _Versioned(msgspec.Struct):
    format_version: int


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    if not path.is_file():
        raise DataError(
            f"{folder} is not a finished run: it has no {SUMMARY}. Name a folder that `mrc backtest` wrote."
        )
    try:
        content = path.read_bytes()
        version = msgspec.json.decode(content, type=_Versioned).format_version
        if version > FORMAT_VERSION:
            raise DataError(f"{folder} has format version {version}, newer than this mrc reads. Upgrade mrc.")
        return msgspec.json.decode(content, type=Summary)
    except (OSError, msgspec.DecodeError) as error:
        raise _damaged(path, error) from None


def read_lines[Record](path: Path, kind: type[Record]) -> Iterator[Record]:
    decoder, number = msgspec.json.Decoder(kind), 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):  # noqa: B007 (named in the error)
                if line.strip():
                    yield decoder.decode(line)
    except (OSError, msgspec.DecodeError) as error:
        raise _damaged(f"{path}, line {number}" if number else path, error) from None


def date_within(text: str, start: datetime.date, end: datetime.date) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"{text!r} is not a date. Give one from {start} to {end}, written like those.") from None
    if not start <= date <= end:
        raise SettingsError(f"{date} is outside the run. Give a date from {start} to {end}.")
    return date


def _damaged(where: object, error: Exception) -> DataError:
    return DataError(f"Cannot read {where}: {error}. Restore the file, or repeat the run from its config.yaml.")
