"""A grid of settings: its points, and each one's result from disk, from a worker, or from a model."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

from mrc.agents.llm.usage import ModelUsage
from mrc.decision.inputs import Inputs, Progress, load_inputs
from mrc.errors import MrcError, SettingsError
from mrc.research.runner.cells import Cell, cell_path, compute_cell, decide_cell, read_stored, store
from mrc.research.runner.workers import Workers
from mrc.settings import Settings, load_settings
from mrc.settings.tree import AgentSettings

_MOST_CELLS = 10_000

# It asks a model, and reports what it spent even if it fails.
type Job[Outcome] = Callable[[Settings], tuple[Outcome, ModelUsage | None]]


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
        name = ", ".join(f"{key}={value_text(value)}" for key, value in choice.items() if key != "seed")
        points.append(Point(name or "MRC", choice, load_settings(base, overrides)))
    return points


def value_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def within_one_budget[Outcome](jobs: Sequence[tuple[Settings, Job[Outcome]]], progress: Progress) -> Iterator[Outcome]:
    """One after another, each with what the others have left."""
    calls, cost = 0, 0.0
    for done, (settings, job) in enumerate(jobs):
        progress(done, len(jobs))
        outcome, usage = job(settings.after_spending(calls, cost))
        if usage is not None:
            calls, cost = calls + usage.requests_sent, cost + usage.spent_usd
        yield outcome
        progress(done + 1, len(jobs))


def run_cells(
    points: Sequence[Point], folder: Path, workers: Workers, *, by_coalition: bool = False
) -> list[Cell | MrcError]:
    outcomes: dict[int, Cell | MrcError] = {}
    paths: dict[int, Path] = {}
    waiting: dict[int, Inputs] = {}
    markets: dict[str, Inputs] = {}
    for at, point in enumerate(points):
        try:
            inputs = load_inputs(point.settings)
        except MrcError as error:
            outcomes[at] = error
            continue
        paths[at] = cell_path(folder, inputs, "coalitions" if by_coalition else "")
        if (cell := read_stored(paths[at], Cell)) is not None:
            outcomes[at] = cell
        else:  # cells on the same data share one copy of it
            shared = markets.setdefault(inputs.market.digest(), inputs)
            waiting[at] = replace(shared, settings=inputs.settings)
    if all(isinstance(outcome, MrcError) for outcome in outcomes.values()) and not waiting:
        raise next(outcome for outcome in outcomes.values() if isinstance(outcome, MrcError))

    def keep(at: int, outcome: Cell | MrcError) -> None:
        outcomes[at] = outcome
        if isinstance(outcome, Cell):
            store(paths[at], outcome)

    for place, pool in (("anywhere", workers), ("here", replace(workers, scheduler=None))):
        chosen = [at for at, inputs in waiting.items() if _place(inputs.settings.agents) == place]
        backtests = [partial(compute_cell, waiting[at].settings, waiting[at].market, by_coalition) for at in chosen]
        for job, outcome in pool.outcomes(backtests):
            keep(chosen[job], outcome)
    asking = [at for at, inputs in waiting.items() if _place(inputs.settings.agents) == "model"]
    jobs = [(waiting[at].settings, partial(_ask_model, by_coalition=by_coalition)) for at in asking]
    for at, outcome in zip(asking, within_one_budget(jobs, workers.progress), strict=True):
        keep(at, outcome)
    return [outcomes[at] for at in range(len(points))]


def _place(agents: AgentSettings) -> str:
    """Keys, the reply cache, recorded views and the user's own classes are on this machine."""
    if agents.kind == "llm":
        return "model"
    return "here" if agents.own or agents.kind == "recorded" else "anywhere"


def _ask_model(settings: Settings, *, by_coalition: bool) -> tuple[Cell | MrcError, ModelUsage | None]:
    inputs = load_inputs(settings)
    try:
        return decide_cell(inputs, by_coalition=by_coalition), inputs.panel.usage()
    except MrcError as error:
        return error, inputs.panel.usage()
