"""Compares the variants of a grid, and says what remains of the best once the search is allowed for."""

import math
from collections.abc import Callable, Mapping, Sequence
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
from mrc.research.studies.walk_forward import returns_of, walk_forward
from mrc.research.study import Row, Study, curves_plot, mean_row, row, sharpe_bars
from mrc.runs.metrics import sharpe

_MOST_CURVES = 12


def grid_study(points: Sequence[Point], folder: Path, workers: Workers) -> Study:
    outcomes = run_cells(points, folder, workers)
    variants: dict[str, list[Cell]] = {point.variant: [] for point in points}
    details, failures = [], []
    for point, outcome in zip(points, outcomes, strict=True):
        cell, choice = (
            None if isinstance(outcome, MrcError) else outcome,
            {key: value_text(value) for key, value in point.choice.items()},
        )
        details.append(
            row(
                point.variant,
                cell.metrics if cell else None,
                **choice,
                fallbacks=cell.fallbacks if cell else None,
                error="" if cell else str(outcome),
            )
        )
        if cell:
            variants[point.variant].append(cell)
        else:
            failures.append(f"{point.variant}, seed {point.settings.seed}: {outcome}")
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
    deflated = _deflated(done, lambda cell: returns_of(cell.equity))
    leads = _deflated(done, lambda cell: returns_of(cell.equity) - returns_of(cell.equal_weight))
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
