"""Runs side by side, on the days that they share."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrc.council.arrays import Floats
from mrc.errors import SettingsError
from mrc.report.stored import StoredRun, read_run
from mrc.report.tear_sheet import exposures
from mrc.runs.metrics import daily_returns, drawdowns, sharpe
from mrc.runs.names import label_of
from mrc.runs.statistics import sharpe_intervals, statistic_rows, statistics
from mrc.runs.summary import account_curve
from mrc.settings.differences import differences, in_words

MOST_RUNS = 12


@dataclass(frozen=True, slots=True)
class Compared:
    """One run on the compared days. `lead` is its Sharpe ratio less the first run's, with a 95% `interval`."""

    label: str
    folder: Path
    dates: list[datetime.date]
    equity: Floats
    figures: dict[str, float]
    turnover: float
    lead: float | None = None
    interval: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Comparison:
    runs: list[Compared]
    settings: list[list[str]]  # a row for each that differs
    context: str
    verdicts: list[str]
    warnings: list[str]

    @property
    def labels(self) -> list[str]:
        return [run.label for run in self.runs]

    def metrics(self) -> list[list[str]]:
        """A row for each metric."""
        rows = statistic_rows([run.figures for run in self.runs])
        return [*rows, ["Turnover a day", *(f"{run.turnover:.2%}" for run in self.runs)]]

    def curves(self) -> list[dict[str, Any]]:
        return [
            {
                "name": run.label,
                "dates": run.dates,
                "equity": (run.equity / run.equity[0]).round(6).tolist(),
                "drawdown": (-drawdowns(run.equity)).round(6).tolist(),
            }
            for run in self.runs
        ]


def compare_runs(folders: Sequence[Path]) -> Comparison:
    if not 2 <= len(folders) <= MOST_RUNS:
        raise SettingsError(f"Name 2 to {MOST_RUNS} runs to compare. `mrc runs` lists them.")
    stored, labels = [read_run(folder) for folder in folders], _distinct([label_of(folder) for folder in folders])
    start, end = max(run.summary.start for run in stored), min(run.summary.end for run in stored)
    shared, warnings = start < end, _warnings(stored, labels)
    if shared:
        context = f"On the {(end - start).days + 1:,} days that they share, {start} to {end}, net of costs."
        warnings += [
            f"{label} runs from {run.summary.start} to {run.summary.end}; its other days are left out."
            for label, run in zip(labels, stored, strict=True)
            if (run.summary.start, run.summary.end) != (start, end)
        ]
    else:
        context = "Each run on its own days, net of costs."
        warnings.append("These runs share no days, so their figures show different markets and cannot be tested.")
    runs: list[Compared] = []
    for label, folder, run in zip(labels, folders, stored, strict=True):
        days = slice(run.day(start), run.day(end) + 1) if shared else slice(None)
        runs.append(_measure(label, folder, run, days, runs[0] if runs and shared else None))
    verdicts = [_verdict(run, runs[0]) for run in runs[1:] if shared]
    if shared and len(runs) > 2:
        verdicts.append(f"Each interval stands alone: among {len(runs) - 1}, one may exclude 0 by luck.")
    differing = differences([run.settings for run in stored])
    return Comparison(
        runs, [[key, *map(in_words, each)] for key, each in differing.items()], context, verdicts, warnings
    )


def _measure(label: str, folder: Path, run: StoredRun, days: slice, first: Compared | None) -> Compared:
    curves, account = {name: curve[days] for name, curve in run.equity.items()}, account_curve(run.decisions)
    equity, lead, interval = curves["mrc"], None, None
    if first is not None:
        ours, theirs = daily_returns(equity), daily_returns(first.equity)
        lead, found = sharpe(ours) - sharpe(theirs), sharpe_intervals(ours, theirs)
        interval = found.difference if found else None
    dates = [each.date for each in run.decisions[days]]
    figures = statistics(equity, curves, exposures(run.decisions[days]))
    turnover = float((account.traded / account.equity)[days].mean())
    return Compared(label, folder, dates, equity, figures, turnover, lead, interval)


def _verdict(run: Compared, first: Compared) -> str:
    if np.allclose(run.equity / run.equity[0], first.equity / first.equity[0], rtol=1e-12, atol=0):
        return f"{run.label} has the same returns as {first.label}."
    opening = f"Sharpe ratio of {run.label} less that of {first.label}: {run.lead:+.2f}"
    if run.interval is None:
        return f"{opening}. Too few days for an interval."
    low, high = run.interval
    reading = "includes 0, so the difference may be luck" if low <= 0 <= high else "excludes 0"
    return f"{opening}. Its 95% interval, {low:+.2f} to {high:+.2f}, {reading}."


def _warnings(runs: Sequence[StoredRun], labels: Sequence[str]) -> list[str]:
    settings = [run.settings for run in runs]
    markets = [(each.prices_in_words, each.seed if each.simulated or each.resample_days else None) for each in settings]
    warnings = []
    if len(set(markets)) > 1:
        said = (
            f"{label} on {words}" if seed is None else f"{label} on {words}, seed {seed}"
            for label, (words, seed) in zip(labels, markets, strict=True)
        )
        warnings.append(f"These are not the same market: {'; '.join(said)}.")
    elif markets[0][1] is not None:
        warnings.append(f"On {markets[0][0]}: these figures say nothing about real returns.")
    elif not differences(settings) and len({run.summary.data_digest for run in runs}) > 1:
        warnings.append("The settings are the same, but the catalog's data changed between the runs.")
    for label, run in zip(labels, runs, strict=True):
        if run.summary.memory:
            warnings.append(f"{label}: {run.summary.memory.verdict}")
        if any("suspect bars" in notice for notice in run.summary.notices):
            warnings.append(f"{label} leans on suspect bars; its own report lists them.")
    return warnings


def _distinct(labels: list[str]) -> list[str]:
    return [f"{label} ({at})" if labels.count(label) > 1 else label for at, label in enumerate(labels, 1)]
