"""A backtest's or a live state's folder, read back whole."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from mrc.agents.building import describe_agents
from mrc.council.arrays import Floats
from mrc.days import day_number
from mrc.errors import DataError
from mrc.portfolio.benchmarks import Benchmarks
from mrc.runs.folder import LIVE_MARK
from mrc.runs.names import read_name
from mrc.runs.reading import damaged, date_within, read_lines, read_live_mark, read_summary
from mrc.runs.records import Decision
from mrc.runs.summary import Summary, account_curve, summarise
from mrc.settings import Settings, load_settings


@dataclass(frozen=True, slots=True)
class StoredRun:
    settings: Settings
    summary: Summary
    decisions: Sequence[Decision]
    equity: Mapping[str, Floats]
    venue: str | None = None  # of a live state
    name: str | None = None

    def day(self, date: object) -> int:
        """Where a date is in `decisions`."""
        return (date_within(str(date), self.summary.start, self.summary.end) - self.summary.start).days


def read_run(folder: Path) -> StoredRun:
    if (folder / LIVE_MARK).is_file():
        return _read_live(folder)
    summary = read_summary(folder)
    decisions = list(read_lines(folder / "decisions.jsonl", Decision))
    try:
        with (folder / "equity.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        equity = {name: np.array([float(row[name]) for row in rows]) for name in summary.strategies}
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise damaged(folder / "equity.csv", error) from None
    if not summary.decisions == len(decisions) == len(rows):
        raise damaged(folder, f"its files do not all have the {summary.decisions:,} days of its summary")
    return StoredRun(load_settings(folder / "config.yaml"), summary, decisions, equity, name=read_name(folder))


def _read_live(folder: Path) -> StoredRun:
    venue, settings = read_live_mark(folder).venue, load_settings(folder / "config.yaml")
    decisions = list(read_lines(folder / "decisions.jsonl", Decision))
    if not decisions:
        raise DataError(f"{folder} has not finished a day yet. See `mrc live status --state {folder}`.")
    account = account_curve(decisions)
    benchmarks = Benchmarks.of_days(settings, decisions)
    for decision in decisions:
        benchmarks.trade(day_number(decision.date), decision.evidence)
    curves = {"mrc": account, **benchmarks.curves()}
    summary = summarise(settings, decisions, curves, agents=describe_agents(settings), data_digest="")
    summary = summary if venue == "replay" else replace(summary, memory=None)  # no model has seen tomorrow
    equity = {name: curve.equity for name, curve in curves.items()}
    return StoredRun(settings, summary, decisions, equity, venue, read_name(folder))
