"""What choosing the best variant so far, again and again, would have earned."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mrc.council.arrays import Floats
from mrc.research.cells import Cell
from mrc.runs.metrics import Curve, Metrics, measure, sharpe

_FEWEST_DAYS, _FOLDS = 90, 8


@dataclass(frozen=True, slots=True)
class Walk:
    start: datetime.date
    metrics: Metrics
    chosen: list[str]
    finding: str


def walk_forward(variants: Mapping[str, list[Cell]]) -> Walk | None:
    """After the first third, each of eight stretches goes to the variant with the best Sharpe ratio before it."""
    cells = [cell for each in variants.values() for cell in each]
    if (
        len(variants) < 2
        or len({(tuple(cell.dates), len(cell.targets[0])) for cell in cells}) > 1
        or len(cells[0].dates) < _FEWEST_DAYS
    ):
        return None
    returns = {name: _mean_returns([cell.equity for cell in each]) for name, each in variants.items()}
    count = len(cells[0].dates) - 1
    first, chosen, earned, turnover = count // 3, list[str](), [], []
    for days in np.array_split(np.arange(first, count), _FOLDS):
        name = max(returns, key=lambda each: sharpe(returns[each][: days[0]]))
        stretch, switch = returns[name][days].copy(), 0.0
        if chosen:
            new, old = (
                np.mean([cell.targets[days[0]][:-1] for cell in variants[each]], axis=0) for each in (name, chosen[-1])
            )
            switch = float(np.abs(new - old).sum())
            stretch[0] -= switch * variants[name][0].cost
        chosen.append(name)
        earned.append(stretch)
        turnover.append(variants[name][0].metrics.turnover + switch / len(days))
    equal_weight = _mean_returns([cell.equal_weight for cell in cells])[first:]
    metrics = measure(_curve(np.concatenate(earned), float(np.mean(turnover))), _curve(equal_weight, 0))
    later = [sharpe(each[first:]) for each in returns.values()]
    finding = (
        f"Walking forward from {cells[0].dates[first]} gives a Sharpe ratio of {metrics.sharpe:.2f}, "
        f"where on those days the average variant has {np.mean(later):.2f} "
        f"and the best in hindsight {max(later):.2f}."
    )
    return Walk(cells[0].dates[first], metrics, chosen, finding)


def _mean_returns(equities: list[list[float]]) -> Floats:
    values = np.array(equities)
    mean: Floats = (values[:, 1:] / values[:, :-1]).mean(axis=0)
    return mean - 1


def _curve(returns: Floats, turnover: float) -> Curve:
    equity = np.cumprod(np.append(1.0, 1 + returns))
    return Curve(equity, equity * turnover, equity * 0, equity * 0)
