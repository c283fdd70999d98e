"""Array types and constants of the method."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Flags = NDArray[np.bool_]

CASH = "cash"
DAYS_PER_YEAR = 365
EPSILON = 1e-12
_ROOT_YEAR = math.sqrt(DAYS_PER_YEAR)
_MIN_VOLATILITY = 0.001


def sharpe_ratios(mean: Floats, deviation: Floats) -> Floats:
    """√365 μ/s, or 0 where √365 s < 0.001, since rounding noise would make a riskless view look infinitely good."""
    risky = _ROOT_YEAR * deviation >= _MIN_VOLATILITY
    ratios: Floats = np.divide(_ROOT_YEAR * mean, deviation, out=np.zeros(risky.shape), where=risky)
    return ratios


def z_scores(values: Floats) -> Floats:
    """Distance from the mean in sample standard deviations; 0 where the values do not vary."""
    if len(values) < 2:
        return np.zeros(len(values))
    mean = float(values.sum()) / len(values)
    centred: Floats = values - mean
    deviation = math.sqrt(float(centred.dot(centred)) / (len(values) - 1))
    return centred / deviation if deviation > EPSILON * max(1.0, abs(mean)) else np.zeros(len(values))


def table(rows: Iterable[Mapping[str, float]], names: Sequence[str], missing: float) -> Floats:
    """A row for each mapping and a column for each name."""
    return np.fromiter([row.get(name, missing) for row in rows for name in names], float).reshape(-1, len(names))


def with_assets(portfolios: Floats, old: Sequence[str], new: Sequence[str]) -> Floats:
    """The same portfolios in another universe. Weight on an asset that has left becomes cash."""
    columns = {asset: column for column, asset in enumerate(new)}
    moved = np.zeros((*portfolios.shape[:-1], len(new) + 1))
    for column, name in enumerate((*old, CASH)):
        moved[..., columns.get(name, -1)] += portfolios[..., column]
    return moved
