"""Each coalition as a strategy of its own, over seeds and over models."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, pstdev

from mrc.agents.building import describe_agents
from mrc.errors import MrcError, SettingsError
from mrc.research.runner.cells import Cell
from mrc.research.runner.dispatch import Point, run_cells
from mrc.research.runner.workers import Workers
from mrc.research.statistics import welch_p
from mrc.research.study import Row, Study, mean_row, sharpe_bars
from mrc.settings import Settings, load_settings

_COLUMNS = {
    "runs": ("Seeds", "d"),
    "welch_p": ("IR p", ".3f"),
    "calls": ("Calls", ",d"),
    "parse_failures": ("Unusable", ".2%"),
    "fallbacks": ("Fallbacks", ".2%"),
    "seconds": ("Seconds", ".2f"),
}


def points_of(settings: Settings, models: Sequence[str], seeds: int) -> list[Point]:
    """Without `models`, the settings' own agents."""
    if models and settings.agents.kind != "llm":
        raise SettingsError("Models are compared with LLM agents. Add a config that has them, such as -c ollama.")
    variants = {model: load_settings(settings, {"llm.model": model, "llm.models": {}}) for model in models}
    is_random = settings.agents.kind == "llm" or settings.simulated or settings.resample_days
    return [
        Point(name, {}, load_settings(each, {"seed": settings.seed + number}))
        for name, each in (variants or {"": settings}).items()
        for number in range(seeds if is_random else 1)
    ]


def coalitions_study(settings: Settings, models: Sequence[str], seeds: int, folder: Path, workers: Workers) -> Study:
    points = points_of(settings, models, seeds)
    cells, failures = dict[str, list[Cell]](), []
    for point, outcome in zip(points, run_cells(points, folder, workers, by_coalition=True), strict=True):
        if isinstance(outcome, MrcError):
            failures.append(f"{point.variant or 'MRC'}, seed {point.settings.seed}: {outcome}")
        else:
            cells.setdefault(point.variant, []).append(outcome)
    rows = [each for model, own in cells.items() for each in _result_rows(model, own)]
    stages = [each for model, own in cells.items() for each in _stage_rows(model, own)]
    findings = ["A coalition alone holds its view as given, without caps or overlays."]
    if any(each.get("welch_p") is not None for each in rows):
        source = (
            "the markets drawn"
            if settings.simulated or settings.resample_days
            else "a model's answers, and says nothing of other markets"
        )
        findings.append(
            "IR p is Welch's test of the information ratio against MRC's, allowing for the number of coalitions. "
            f"It measures the luck of {source}."
        )
    elif len(points) < seeds:
        findings.append("These agents give the same views for every seed, so one was run, and there is no test.")
    context = [
        f"On {settings.prices_in_words}, at {settings.costs.in_words}.",
        f"Views: {'; '.join(dict.fromkeys(describe_agents(point.settings) for point in points))}.",
    ]
    details, shown = ({"stages.csv": stages}, {"stages.csv": "Calls by stage"}) if stages else ({}, {})
    title = "Models" if models else "Coalitions"
    return Study(title, context, rows, findings, [sharpe_bars(rows)], _COLUMNS, details, failures, shown)


def _result_rows(model: str, cells: list[Cell]) -> Iterator[Row]:
    prefix = f"{model}: " if model else ""
    council = [cell.metrics.information_ratio for cell in cells]
    for name in cells[0].alone:
        samples = [cell.alone[name] for cell in cells]
        p = welch_p([each.information_ratio for each in samples], council, len(cells[0].alone))
        yield mean_row(prefix + name, samples, model=model or None, coalition=name, welch_p=p)
    yield mean_row(prefix + "MRC", [cell.metrics for cell in cells], model=model or None)


def _stage_rows(model: str, cells: list[Cell]) -> Iterator[Row]:
    """A cached reply counts with the time that it first took."""
    for stage in cells[0].stages:
        found = [cell.stages[stage] for cell in cells]
        seconds = [value for each in found for value in each.seconds]
        yield {
            "name": f"{model}: {stage}" if model else stage,
            "model": model or None,
            "stage": stage,
            "calls": len(seconds),
            "parse_failures": sum(each.faults for each in found) / len(seconds),
            "fallbacks": sum(each.fallbacks for each in found) / sum(each.views for each in found),
            "seconds": fmean(seconds),
            "seconds_std": pstdev(seconds),
        }
