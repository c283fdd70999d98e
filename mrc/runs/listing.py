"""Finds the runs, live states and studies in a folder, without reading their days."""

import csv
import datetime
import html
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct

from mrc.errors import DataError
from mrc.runs.folder import LIVE_MARK, REPORT, RESULTS, SUMMARY
from mrc.runs.metrics import daily_returns, drawdowns, sharpe
from mrc.runs.names import label_of
from mrc.runs.reading import damaged, read_live_mark, read_summary

_DEPTH = 3

type Kind = Literal["backtest", "live", "study"]
_MARKS: dict[str, Kind] = {LIVE_MARK: "live", SUMMARY: "backtest", RESULTS: "study"}


class Entry(Struct):
    """`about` is a backtest's views, a live state's venue, or a study's title."""

    folder: str
    name: str
    kind: Kind
    written: datetime.datetime
    about: str = ""
    simulated: bool = False
    start: datetime.date | None = None
    end: datetime.date | None = None
    return_pct: float | None = None
    sharpe: float | None = None
    max_drawdown_pct: float | None = None
    error: str | None = None


def list_entries(root: Path) -> list[Entry]:
    """Oldest first. A damaged one is listed with its error."""
    return sorted((read_entry(folder) for folder in find_folders(root)), key=lambda each: (each.written, each.folder))


def find_folders(root: Path, depth: int = _DEPTH) -> Iterator[Path]:
    with suppress(OSError):
        if kind_of(root):
            yield root
        elif depth:
            for child in sorted(root.iterdir()):
                if child.is_dir() and not child.name.startswith("."):
                    yield from find_folders(child, depth - 1)


def kind_of(folder: Path) -> Kind | None:
    return next((kind for mark, kind in _MARKS.items() if (folder / mark).is_file()), None)


def read_entry(folder: Path) -> Entry:
    kind = kind_of(folder) or "backtest"
    entry = Entry(str(folder), label_of(folder), kind, datetime.datetime.fromtimestamp(0, datetime.UTC))
    try:
        mark = next(mark for mark, each in _MARKS.items() if each == kind)
        entry.written = datetime.datetime.fromtimestamp((folder / mark).stat().st_mtime, datetime.UTC)
        {"backtest": _fill_backtest, "live": _fill_live, "study": _fill_study}[kind](entry, folder)
    except DataError as error:
        entry.error = str(error)
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        entry.error = str(damaged(folder, error))
    return entry


def _fill_backtest(entry: Entry, folder: Path) -> None:
    summary = read_summary(folder)
    own = summary.strategies["mrc"]
    entry.about, entry.simulated, entry.start, entry.end = summary.agents, _made_up(folder), summary.start, summary.end
    entry.return_pct, entry.sharpe, entry.max_drawdown_pct = own.cumulative_return_pct, own.sharpe, own.max_drawdown_pct


def _fill_live(entry: Entry, folder: Path) -> None:
    entry.about, entry.simulated = f"live on {read_live_mark(folder).venue}", _made_up(folder)
    with suppress(FileNotFoundError), (folder / "equity.csv").open(encoding="utf-8") as file:
        if rows := list(csv.DictReader(file)):
            equity = np.array([float(row["mrc"]) for row in rows])
            entry.start, entry.end = (datetime.date.fromisoformat(rows[at]["date"]) for at in (0, -1))
            if equity.all():
                entry.return_pct = 100 * float(equity[-1] / equity[0] - 1)
                entry.sharpe = sharpe(daily_returns(equity))
                entry.max_drawdown_pct = 100 * float(drawdowns(equity).max())


def _fill_study(entry: Entry, folder: Path) -> None:
    with (folder / REPORT).open(encoding="utf-8", errors="replace") as file:
        title = re.search(r"<title>(.*) · ", file.read(2000))
    entry.about = html.unescape(title[1]) if title else "a study"


def _made_up(folder: Path) -> bool:
    """From the text that we wrote, as loading the settings of hundreds of runs would take seconds."""
    return bool(re.search(r"^(simulated: true|resample_days: \d)", (folder / "config.yaml").read_text("utf-8"), re.M))
