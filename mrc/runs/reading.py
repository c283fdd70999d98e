"""Reads a run's folder back."""

import datetime
from collections.abc import Iterator
from pathlib import Path

import msgspec

from mrc.errors import DataError, SettingsError
from mrc.parsing import parse_dates
from mrc.runs.folder import LIVE_MARK, SUMMARY
from mrc.runs.summary import FORMAT_VERSION, LiveMark, Summary


class _Versioned(msgspec.Struct):
    format_version: int


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    if not path.is_file():
        raise DataError(
            f"{folder} is not a finished run: it has no {SUMMARY}. Name a folder that `mrc backtest` wrote; "
            "`mrc runs` lists them."
        )
    return _read_versioned(path, Summary)


def read_live_mark(folder: Path) -> LiveMark:
    return _read_versioned(folder / LIVE_MARK, LiveMark)


def _read_versioned[Record](path: Path, kind: type[Record]) -> Record:
    try:
        content = path.read_bytes()
        version = msgspec.json.decode(content, type=_Versioned).format_version
        if version > FORMAT_VERSION:
            raise DataError(f"{path.parent} has format version {version}, newer than this mrc reads. Upgrade mrc.")
        return msgspec.json.decode(content, type=kind)
    except (OSError, msgspec.DecodeError) as error:
        raise damaged(path, error) from None


def read_lines[Record](path: Path, kind: type[Record]) -> Iterator[Record]:
    decoder, number = msgspec.json.Decoder(kind), 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):  # noqa: B007 (named in the error)
                if line.strip():
                    yield decoder.decode(line)
    except (OSError, msgspec.DecodeError) as error:
        raise damaged(f"{path}, line {number}" if number else path, error) from None


def date_within(text: str, start: datetime.date, end: datetime.date) -> datetime.date:
    dates = {moment.utc.date() for moment in parse_dates(text).values()}
    if len(dates) != 1:
        raise SettingsError(
            f"{text!r} is not a date, or could be two. Give one from {start} to {end}, written like those."
        )
    date = dates.pop()
    if not start <= date <= end:
        raise SettingsError(f"{date} is outside the run. Give a date from {start} to {end}.")
    return date


def damaged(where: object, error: object) -> DataError:
    return DataError(f"Cannot read {where}: {error}. Restore the file, or repeat the run from its config.yaml.")
