"""What choosing the best variant so far, again and again, would have earned."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from mrc.council.arrays import Floats
from mrc.research.runner.cells import Cell
from mrc.runs.metrics import Curve, Metrics, measure, sharpe

_FEWEST_DAYS, _FOLDS = 90, 8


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
    later = [fmean(sharpe(returns_of(cells[seed].equity)[first:]) for seed in seeds) for cells in by_seed.values()]
    finding = (
        f"Walking forward from {dates[first]} gives a Sharpe ratio of {fmean(each.sharpe for each, _ in walks):.2f}, "
        f"where on those days the average variant has {fmean(later):.2f} and the best in hindsight {max(later):.2f}."
    )
    return Walk(dates[first], [metrics for metrics, _ in walks], [chosen for _, chosen in walks], finding)


def _walk(cells: Mapping[str, Cell], first: int) -> tuple[Metrics, list[str]]:
    """Each of eight stretches goes to the best Sharpe ratio before it, and is measured against its own benchmark."""
    returns = {name: returns_of(cell.equity) for name, cell in cells.items()}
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
        benchmark.append(returns_of(cells[name].equal_weight)[days])
        turnover.append(cells[name].metrics.turnover + switch / len(days))
    return measure(_curve(np.concatenate(earned), fmean(turnover)), _curve(np.concatenate(benchmark), 0)), chosen


def returns_of(equity: list[float]) -> Floats:
    returns: Floats = np.diff(equity) / np.array(equity[:-1])
    return returns


def _curve(returns: Floats, turnover: float) -> Curve:
    equity = np.cumprod(np.append(1.0, 1 + returns))
    return Curve(equity, equity * turnover, equity * 0, equity * 0)
