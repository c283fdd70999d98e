"""Writes a run's folder. It appears whole or not at all."""

import csv
import datetime
import fcntl
import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import msgspec

from mrc.agents.llm.usage import Call
from mrc.agents.recorded import DayViews
from mrc.errors import RunError, SettingsError
from mrc.runs.metrics import Curve
from mrc.runs.names import RUNS
from mrc.runs.records import Decision
from mrc.runs.summary import Summary
from mrc.settings import Settings
from mrc.settings.loading import dump_settings
from mrc.text import spreadsheet_text

SUMMARY = "summary.json"
CALLS = "calls.jsonl"
LIVE_MARK = "live.json"
REPORT = "report.html"
RESULTS = "results.csv"  # marks a study's folder
FILL_COLUMNS = ("date", "order_id", "asset", "side", "quantity", "price", "value", "fee")
_SCRATCH, _MOVING = ".partial-", ".moving"

type _FillRow = tuple[str, str, str, str, float, float, float, float]


def check_destination(out: Path | None) -> None:
    """Find out before a long run that its results could not be written."""
    try:
        if out is not None and out.is_dir():
            _remove_abandoned(out)
        if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise SettingsError(f"{out} already exists and is not an empty folder. Choose another --out, or remove it.")
        place = (out or RUNS).absolute()
        tempfile.TemporaryFile(dir=next(path for path in (place, *place.parents) if path.exists())).close()
    except OSError as error:
        raise SettingsError(f"Cannot write to {out or 'runs'}: {error.strerror}. Choose another --out.") from None


def new_folder(label: str) -> Path:
    """Claim a new folder under runs/."""
    stem = f"{datetime.datetime.now(datetime.UTC):%Y%m%d-%H%M%S}-{label}"
    attempt = 1
    while True:
        folder = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            attempt += 1
        else:
            return folder


@contextmanager
def staged(out: Path, last: str = SUMMARY) -> Iterator[Path]:
    """A scratch folder whose files move to `out` on success; the one that marks it finished moves last."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with _locked(out, fcntl.LOCK_SH):
            scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=out))
            try:
                yield scratch
                if any(entry.name != scratch.name for entry in out.iterdir()):
                    raise RunError(f"Something else wrote to {out} meanwhile. Choose another --out.")
                names = sorted((entry.name for entry in scratch.iterdir()), key=lambda name: name == last)
                (scratch / _MOVING).write_text("\n".join(names), "utf-8")
                for name in names:
                    (scratch / name).rename(out / name)
            finally:
                _remove_scratch(scratch)
    except OSError as error:
        raise RunError(f"Cannot write to {out}: {error.strerror}. Free some space, or choose another --out.") from None


@contextmanager
def _locked(folder: Path, how: int) -> Iterator[bool]:
    """Whether it could be locked; some network file systems cannot. The kernel frees the lock when its holder dies."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, how)
        except OSError:
            yield False
        else:
            yield True
    finally:
        os.close(descriptor)


def _remove_abandoned(out: Path) -> None:
    """What a killed process left, unless another is writing there now."""
    with _locked(out, fcntl.LOCK_EX | fcntl.LOCK_NB) as is_idle:
        if is_idle:
            for scratch in list(out.glob(f"{_SCRATCH}*/")):
                _remove_scratch(scratch)


def _remove_scratch(scratch: Path) -> None:
    """With the files that it had moved out, unless that was all of them."""
    names = (scratch / _MOVING).read_text("utf-8").split("\n") if (scratch / _MOVING).exists() else []
    moved = [entry for entry in scratch.parent.iterdir() if entry.name in names and not (scratch / entry.name).exists()]
    if len(moved) < len(names):
        for entry in moved:
            entry.rename(scratch / entry.name)
    shutil.rmtree(scratch)


def write_run(
    folder: Path,
    settings: Settings,
    decisions: Sequence[Decision],
    curves: Mapping[str, Curve],
    summary: Summary,
    calls: Sequence[Call],
) -> None:
    if summary.llm is not None:
        _write_lines(folder / CALLS, calls)
    (folder / "config.yaml").write_text(dump_settings(settings), "utf-8")
    _write_lines(folder / "decisions.jsonl", decisions)
    _write_lines(folder / "views.jsonl", (DayViews(each.date, each.views) for each in decisions))
    dates = [each.date for each in decisions]
    equities = (curve.equity.tolist() for curve in curves.values())
    write_table(folder / "equity.csv", ["date", *curves], zip(dates, *equities, strict=True))
    write_table(folder / "fills.csv", FILL_COLUMNS, fill_rows(decisions))
    (folder / SUMMARY).write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def fill_rows(decisions: Iterable[Decision]) -> Iterator[_FillRow]:
    for decision in decisions:
        date = decision.date.isoformat()
        for order in decision.execution.orders if decision.execution else ():
            for fill in order.fills:
                value = round(fill.quantity * fill.price, 8)
                yield date, order.id, order.asset, order.side, fill.quantity, fill.price, value, fill.fee


def _write_lines(path: Path, records: Iterable[msgspec.Struct]) -> None:
    with path.open("wb") as file:
        file.writelines(msgspec.json.encode(record) + b"\n" for record in records)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_bytes(csv_lines(chain([header], rows)))


def csv_lines(rows: Iterable[Sequence[object]]) -> bytes:
    """Text stays text in a spreadsheet."""
    cells = ([spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode()
