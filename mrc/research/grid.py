"""Settings crossed with one another, and what remains of the best once the search is allowed for."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import replace as with_fields
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

from mrc.agents.building import describe_agents
from mrc.backtesting.inputs import Inputs, load_inputs
from mrc.council.arrays import DAYS_PER_YEAR, Floats
from mrc.errors import MrcError, SettingsError
from mrc.research.cells import Cell, cell_path, compute_cell, decide_cell, read_stored, store
from mrc.research.statistics import deflated_sharpe_of, welch_p
from mrc.research.study import Row, Study, curves_plot, mean_row, row, sharpe_bars
from mrc.research.walk_forward import walk_forward
from mrc.research.workers import Workers
from mrc.settings import Settings, load_settings
from mrc.settings.tree import Member

_MOST_CELLS = 10_000
_MOST_CURVES = 12


@dataclass(frozen=True, slots=True)
class Point:
    variant: str
    choice: dict[str, object]
    settings: Settings


def cross(base: Settings, axes: Mapping[str, object]) -> list[Point]:
    """Every cell is checked before any runs. `window` takes START..END."""
    if not axes:
        raise SettingsError("A grid needs something to vary. Add, say, --vary 'credit.burn_in_days=[10,30,100]'.")
    values: dict[str, list[object]] = {}
    for key, listed in axes.items():
        if not isinstance(listed, list) or not listed or len(set(map(repr, listed))) < len(listed):
            raise SettingsError(f"--vary {key} needs a list of different values, as in --vary '{key}=[a,b]'.")
        if key in ("llm.max_calls", "llm.max_cost_usd"):
            raise SettingsError(f"{key} covers the whole grid, so it cannot be varied. Give it with --set.")
        values[key] = listed
    if math.prod(map(len, values.values())) > _MOST_CELLS:
        raise SettingsError(f"The grid has more than {_MOST_CELLS:,} cells. Vary fewer values.")
    points = []
    for chosen in product(*values.values()):
        choice = dict(zip(values, chosen, strict=True))
        overrides = {key: value for key, value in choice.items() if key != "window"}
        if "window" in choice:
            start, dots, end = str(choice["window"]).partition("..")
            if not dots:
                raise SettingsError(f"The window {choice['window']} is not like 2023-03-01..2025-12-31. Correct it.")
            overrides |= {"start": start, "end": end}
        name = ", ".join(f"{key}={_text(value)}" for key, value in choice.items() if key != "seed")
        points.append(Point(name or "MRC", choice, load_settings(base, overrides)))
    return points


def grid_study(points: Sequence[Point], folder: Path, workers: Workers) -> Study:
    outcomes = _run_cells(points, folder, workers)
    variants: dict[str, list[Cell]] = {point.variant: [] for point in points}
    details, failures = [], []
    for point, outcome in zip(points, outcomes, strict=True):
        cell, choice = (
            None if isinstance(outcome, MrcError) else outcome,
            {key: _text(value) for key, value in point.choice.items()},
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
        rows.append(row(f"walk-forward from {walked.start}", walked.metrics))
        findings.append(walked.finding)
    elif len(done) > 1:
        findings.append("No walk-forward selection: it needs variants on the same assets and the same 90 days or more.")
    if fallbacks := sum(cell.fallbacks for cells in done.values() for cell in cells):
        findings.append(f"{fallbacks:,} views were fallbacks; cells.csv has them by cell.")
    curves = {
        name: (cells[0].dates, np.mean([cell.equity for cell in cells], axis=0))
        for name, cells in list(done.items())[:_MOST_CURVES]
    }
    market = "a SIMULATED market" if any(point.settings.simulated for point in points) else "real prices"
    context = [
        f"{len(points)} cells on {market}.",
        f"Views: {'; '.join(dict.fromkeys(describe_agents(point.settings) for point in points))}.",
    ]
    columns = {"runs": ("Seeds", "d"), "welch_p": ("Welch p", ".3f"), "deflated_sharpe": ("DSR", ".2f")}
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


def _run_cells(points: Sequence[Point], folder: Path, workers: Workers) -> list[Cell | MrcError]:
    outcomes: dict[int, Cell | MrcError] = {}
    waiting: dict[int, tuple[Path, Inputs]] = {}
    markets: dict[str, Inputs] = {}
    for at, point in enumerate(points):
        try:
            inputs = load_inputs(point.settings)
        except MrcError as error:
            outcomes[at] = error
            continue
        path = cell_path(folder, inputs)
        if (cell := read_stored(path, Cell)) is not None:
            outcomes[at] = cell
        else:  # cells on the same data share one copy of it
            shared = markets.setdefault(inputs.market.digest(), inputs)
            waiting[at] = path, with_fields(shared, settings=inputs.settings)
    if all(isinstance(outcome, MrcError) for outcome in outcomes.values()) and not waiting:
        raise next(outcome for outcome in outcomes.values() if isinstance(outcome, MrcError))

    def keep(at: int, outcome: Cell | MrcError) -> None:
        outcomes[at] = outcome
        if isinstance(outcome, Cell):
            store(waiting[at][0], outcome)

    for place, pool in (("anywhere", workers), ("here", with_fields(workers, scheduler=None))):
        chosen = [at for at, (_, inputs) in waiting.items() if _place(inputs.settings) == place]
        for job, outcome in pool.outcomes(
            [partial(compute_cell, waiting[at][1].settings, waiting[at][1].market) for at in chosen]
        ):
            keep(chosen[job], outcome)
    # One after another, each with what the others have left of the budget.
    asking, calls, cost = [at for at, (_, inputs) in waiting.items() if _place(inputs.settings) == "model"], 0, 0.0
    for done, at in enumerate(asking):
        workers.progress(done, len(asking))
        inputs = load_inputs(waiting[at][1].settings.after_spending(calls, cost))
        try:
            keep(at, decide_cell(inputs))
        except MrcError as error:
            outcomes[at] = error
        if usage := inputs.panel.usage():
            calls, cost = calls + usage.requests_sent, cost + usage.spent_usd
        workers.progress(done + 1, len(asking))
    return [outcomes[at] for at in range(len(points))]


def _place(settings: Settings) -> str:
    """Keys, the reply cache, recorded views and the user's own classes are on this machine."""
    if settings.agents.kind == "llm":
        return "model"
    own = any(isinstance(member, Member) for member in settings.agents.members or ())
    return "here" if own or settings.agents.kind == "recorded" else "anywhere"


def _compare(variants: Mapping[str, list[Cell]], done: Mapping[str, list[Cell]]) -> tuple[list[Row], list[str]]:
    sharpes = {name: [cell.metrics.sharpe for cell in cells] for name, cells in done.items()}
    best = max(sharpes, key=lambda name: fmean(sharpes[name]), default="")
    daily = [fmean(each) / math.sqrt(DAYS_PER_YEAR) for each in sharpes.values()]
    rows, deflated = [], {}
    for name, cells in variants.items():
        chances = [chance for cell in cells if (chance := deflated_sharpe_of(_returns(cell), daily)) is not None]
        deflated[name] = fmean(chances) if chances else None
        p = welch_p(sharpes[name], sharpes[best]) if cells and name != best else None
        rows.append(mean_row(name, [cell.metrics for cell in cells], welch_p=p, deflated_sharpe=deflated[name]))
    if not best:
        return rows, []
    findings = [
        f"The best Sharpe ratio is {fmean(sharpes[best]):.2f}, for {best}. "
        "Welch's p compares each variant's seeds with its."
    ]
    if (chance := deflated[best]) is not None:
        findings.append(
            f"Allowing for {len(done)} variant(s) tried, "
            f"its true Sharpe ratio is above 0 with probability {chance:.2f} (DSR)."
        )
    return rows, findings


def _returns(cell: Cell) -> Floats:
    equity = np.array(cell.equity)
    growth: Floats = equity[1:] / equity[:-1]
    return growth - 1


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
