"""Compares the variants of a grid, allows for the search, and says what choosing the best so far would have earned."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from mrc.agents.building import describe_agents
from mrc.council.arrays import DAYS_PER_YEAR, Floats
from mrc.errors import MrcError
from mrc.research.runner.cells import Cell
from mrc.research.runner.dispatch import Point, run_cells, value_text
from mrc.research.runner.workers import Workers
from mrc.research.statistics import deflated_sharpe_of, welch_p
from mrc.research.study import Row, Study, curves_plot, mean_row, row, sharpe_bars
from mrc.runs.metrics import Curve, Metrics, measure, sharpe

_MOST_CURVES = 12
_FEWEST_DAYS, _FOLDS = 90, 8


def grid_study(points: Sequence[Point], folder: Path, workers: Workers) -> Study:
    outcomes = run_cells(points, folder, workers)
    variants: dict[str, list[Cell]] = {point.variant: [] for point in points}
    details, failures = [], []
    for point, outcome in zip(points, outcomes, strict=True):
        choice = {key: value_text(value) for key, value in point.choice.items()}
        if isinstance(outcome, MrcError):
            details.append(row(point.variant, None, **choice, fallbacks=None, error=str(outcome)))
            failures.append(f"{point.variant}, seed {point.settings.seed}: {outcome}")
        else:
            details.append(row(point.variant, outcome.metrics, **choice, fallbacks=outcome.fallbacks, error=""))
            variants[point.variant].append(outcome)
    done = {name: cells for name, cells in variants.items() if cells}
    rows, findings = _compare(variants, done)
    if (walked := walk_forward(done)) is not None:
        rows.append(mean_row(f"walk-forward from {walked.start}", walked.metrics))
        findings.append(walked.finding)
    elif len(done) > 1:
        findings.append(
            "No walk-forward selection: it needs variants with the same seeds, on the same 90 days or more."
        )
    if fallbacks := sum(cell.fallbacks for cells in done.values() for cell in cells):
        findings.append(f"{fallbacks:,} views were fallbacks; cells.csv has them by cell.")
    curves = {
        name: (cells[0].dates, np.mean([cell.equity for cell in cells], axis=0))
        for name, cells in list(done.items())[:_MOST_CURVES]
    }
    market = " and ".join(dict.fromkeys(point.settings.prices_in_words for point in points))
    context = [
        f"{len(points)} cells on {market}.",
        f"Views: {'; '.join(dict.fromkeys(describe_agents(point.settings) for point in points))}.",
    ]
    columns = {
        "runs": ("Seeds", "d"),
        "welch_p": ("Welch p", ".3f"),
        "deflated_sharpe": ("DSR", ".2f"),
        "deflated_lead": ("DSR lead", ".2f"),
    }
    return Study(
        "Grid",
        context,
        rows,
        findings,
        [sharpe_bars(rows), curves_plot(curves)],
        columns,
        {"cells.csv": details},
        failures,
    )


def _compare(variants: Mapping[str, list[Cell]], done: Mapping[str, list[Cell]]) -> tuple[list[Row], list[str]]:
    sharpes = {name: [cell.metrics.sharpe for cell in cells] for name, cells in done.items()}
    best = max(sharpes, key=lambda name: fmean(sharpes[name]), default="")
    deflated = _deflated(done, lambda cell: _returns(cell.equity))
    leads = _deflated(done, lambda cell: _returns(cell.equity) - _returns(cell.equal_weight))
    rows = []
    for name, cells in variants.items():
        # The best was picked after the fact, so this could have been any pair.
        p = welch_p(sharpes[name], sharpes[best], math.comb(len(done), 2)) if cells and name != best else None
        more = {"welch_p": p, "deflated_sharpe": deflated.get(name), "deflated_lead": leads.get(name)}
        rows.append(mean_row(name, [cell.metrics for cell in cells], **more))
    if not best:
        return rows, []
    findings = [
        f"The best Sharpe ratio is {fmean(sharpes[best]):.2f}, for {best}. "
        "Welch's p compares each variant's seeds with its."
    ]
    if (chance := deflated.get(best)) is not None:
        lead = f"{leads[best]:.2f} that it beats equal weight" if best in leads else "it has no lead over equal weight"
        findings.append(
            f"Allowing for {len(done)} variant(s) tried, the confidence (DSR) is {chance:.2f} that its Sharpe ratio is "
            f"above 0, which a rising market alone can give, and {lead}. Under 0.95 is no evidence."
        )
    return rows, findings


def _deflated(variants: Mapping[str, list[Cell]], series: Callable[[Cell], Floats]) -> dict[str, float]:
    """A mean over seeds. A variant whose series never varies has none."""
    daily = [fmean(sharpe(series(cell)) for cell in cells) / math.sqrt(DAYS_PER_YEAR) for cells in variants.values()]
    chances = {
        name: [chance for cell in cells if (chance := deflated_sharpe_of(series(cell), daily)) is not None]
        for name, cells in variants.items()
    }
    return {name: fmean(each) for name, each in chances.items() if each}


@dataclass(frozen=True, slots=True)
class Walk:
    """`metrics` and `chosen` have an entry for each seed."""

    start: datetime.date
    metrics: list[Metrics]
    chosen: list[list[str]]
    finding: str


def walk_forward(variants: Mapping[str, list[Cell]]) -> Walk | None:
    """Each seed walks alone: the mean of several would be a fund that nobody can hold, with less risk than any."""
    by_seed = {name: {cell.seed: cell for cell in cells} for name, cells in variants.items()}
    windows = {tuple(cell.dates) for cells in variants.values() for cell in cells}
    if len(variants) < 2 or len(windows) > 1 or len(dates := windows.pop()) < _FEWEST_DAYS:
        return None
    if not (seeds := sorted(set.intersection(*map(set, by_seed.values())))):
        return None
    first = (len(dates) - 1) // 3
    walks = [_walk({name: cells[seed] for name, cells in by_seed.items()}, first) for seed in seeds]
    later = [fmean(sharpe(_returns(cells[seed].equity)[first:]) for seed in seeds) for cells in by_seed.values()]
    finding = (
        f"Walking forward from {dates[first]} gives a Sharpe ratio of {fmean(each.sharpe for each, _ in walks):.2f}, "
        f"where on those days the average variant has {fmean(later):.2f} and the best in hindsight {max(later):.2f}."
    )
    return Walk(dates[first], [metrics for metrics, _ in walks], [chosen for _, chosen in walks], finding)


def _walk(cells: Mapping[str, Cell], first: int) -> tuple[Metrics, list[str]]:
    """Each of eight stretches goes to the best Sharpe ratio before it, and is measured against its own benchmark."""
    returns = {name: _returns(cell.equity) for name, cell in cells.items()}
    count, chosen, earned, benchmark, turnover = len(next(iter(returns.values()))), list[str](), [], [], []
    for days in np.array_split(np.arange(first, count), _FOLDS):
        name = max(returns, key=lambda each: sharpe(returns[each][: days[0]]))
        stretch, switch = returns[name][days].copy(), 0.0
        if chosen:
            new, old = (
                dict(zip(cells[each].assets, cells[each].targets[days[0]], strict=False)) for each in (name, chosen[-1])
            )
            switch = sum(abs(new.get(asset, 0.0) - old.get(asset, 0.0)) for asset in new | old)
            stretch[0] -= switch * cells[name].cost
        chosen.append(name)
        earned.append(stretch)
        benchmark.append(_returns(cells[name].equal_weight)[days])
        turnover.append(cells[name].metrics.turnover + switch / len(days))
    return measure(_curve(np.concatenate(earned), fmean(turnover)), _curve(np.concatenate(benchmark), 0)), chosen


def _returns(equity: list[float]) -> Floats:
    returns: Floats = np.diff(equity) / np.array(equity[:-1])
    return returns


def _curve(returns: Floats, turnover: float) -> Curve:
    equity = np.cumprod(np.append(1.0, 1 + returns))
    return Curve(equity, equity * turnover, equity * 0, equity * 0)
