"""Gets each point of a grid its result: from disk, from a worker, or from a model."""

from collections.abc import Sequence
from dataclasses import replace as with_fields
from functools import partial
from pathlib import Path

from mrc.agents.llm.usage import ModelUsage
from mrc.backtesting.inputs import Inputs, load_inputs
from mrc.errors import MrcError
from mrc.research.axes import Point
from mrc.research.cells import Cell, cell_path, compute_cell, decide_cell, read_stored, store
from mrc.research.spending import within_one_budget
from mrc.research.workers import Workers
from mrc.settings import Settings


def run_cells(
    points: Sequence[Point], folder: Path, workers: Workers, *, by_coalition: bool = False
) -> list[Cell | MrcError]:
    outcomes: dict[int, Cell | MrcError] = {}
    waiting: dict[int, tuple[Path, Inputs]] = {}
    markets: dict[str, Inputs] = {}
    for at, point in enumerate(points):
        try:
            inputs = load_inputs(point.settings)
        except MrcError as error:
            outcomes[at] = error
            continue
        path = cell_path(folder, inputs, "coalitions" * by_coalition)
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
            [
                partial(compute_cell, waiting[at][1].settings, waiting[at][1].market, by_coalition=by_coalition)
                for at in chosen
            ]
        ):
            keep(chosen[job], outcome)
    asking = [at for at, (_, inputs) in waiting.items() if _place(inputs.settings) == "model"]
    jobs = [(waiting[at][1].settings, partial(_ask_model, by_coalition=by_coalition)) for at in asking]
    for at, outcome in zip(asking, within_one_budget(jobs, workers.progress), strict=True):
        keep(at, outcome)
    return [outcomes[at] for at in range(len(points))]


def _place(settings: Settings) -> str:
    """Keys, the reply cache, recorded views and the user's own classes are on this machine."""
    if settings.agents.kind == "llm":
        return "model"
    return "here" if settings.agents.own or settings.agents.kind == "recorded" else "anywhere"


def _ask_model(settings: Settings, *, by_coalition: bool) -> tuple[Cell | MrcError, ModelUsage | None]:
    inputs = load_inputs(settings)
    try:
        return decide_cell(inputs, by_coalition=by_coalition), inputs.panel.usage()
    except MrcError as error:
        return error, inputs.panel.usage()
