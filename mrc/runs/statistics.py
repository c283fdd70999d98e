"""A tear sheet's figures, on 365 days a year and with no risk-free rate, and how far luck could move a Sharpe ratio."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from mrc.council.arrays import DAYS_PER_YEAR, Floats, sharpe_ratios
from mrc.runs.metrics import daily_returns, drawdowns, sharpe

# With their titles and formats.
STATISTICS = {
    "cumulative_return": ("Return", "+,.2%"),
    "cagr": ("CAGR", "+,.2%"),
    "volatility": ("Volatility", ".2%"),
    "sharpe": ("Sharpe", ".2f"),
    "sortino": ("Sortino", ",.2f"),
    "calmar": ("Calmar", ",.2f"),
    "max_drawdown": ("Max drawdown", ".2%"),
    "longest_drawdown_days": ("Longest drawdown, days", ",.0f"),
    "beta_btc": ("Beta to BTC", ".2f"),
    "beta_equal_weight": ("Beta to equal weight", ".2f"),
    "alpha_equal_weight": ("Alpha over equal weight", "+.2%"),
    "exposure": ("Exposure", ".1%"),
    "time_in_market": ("Time in the market", ".1%"),
    "win_rate": ("Winning days", ".1%"),
    "best_day": ("Best day", "+.2%"),
    "worst_day": ("Worst day", "+.2%"),
    "expected_shortfall": ("Mean of the worst 5% of days", "+.2%"),
}
_TAIL = 0.05
_RESAMPLES = 2000
_FEWEST_RETURNS = 30


class Drawdown(NamedTuple):
    """Positions in the curve. Without a `recovery` it has not ended. `days` are those below the peak."""

    depth: float
    peak: int
    trough: int
    recovery: int | None
    days: int


def statistics(equity: Floats, benchmarks: Mapping[str, Floats], exposure: Floats | None = None) -> dict[str, float]:
    """NaN stands for what is not defined, such as the Sortino ratio of a curve that never fell."""
    figures = dict.fromkeys(STATISTICS, math.nan)
    returns, deepest, growth = daily_returns(equity), float(drawdowns(equity).max()), float(equity[-1] / equity[0])
    figures |= {"cumulative_return": growth - 1, "max_drawdown": deepest}
    if exposure is not None:
        figures["exposure"] = float(exposure.mean())
    if len(returns) < 2:
        return figures
    with np.errstate(over="ignore"):
        cagr = float(np.float64(growth) ** (DAYS_PER_YEAR / len(returns)) - 1)
    downside, moved = math.sqrt((np.minimum(returns, 0) ** 2).mean()), int(np.count_nonzero(returns))
    figures |= {
        "cagr": cagr,
        "volatility": float(returns.std(ddof=1)) * math.sqrt(DAYS_PER_YEAR),
        "sharpe": sharpe(returns),
        "sortino": _ratio(float(returns.mean()) * math.sqrt(DAYS_PER_YEAR), downside),
        "calmar": _ratio(cagr, deepest),
        "longest_drawdown_days": max((each.days for each in drawdown_periods(equity)), default=0),
        "time_in_market": moved / len(returns),
        "win_rate": _ratio(int((returns > 0).sum()), moved),
        "best_day": float(returns.max()),
        "worst_day": float(returns.min()),
        "expected_shortfall": float(returns[returns <= np.quantile(returns, _TAIL)].mean()),
    }
    for name in {"btc", "equal_weight"} & benchmarks.keys():
        theirs = daily_returns(benchmarks[name])
        (_, shared), (_, own) = np.cov(returns, theirs).tolist()
        figures[f"beta_{name}"] = beta = _ratio(shared, own)
        if name == "equal_weight":
            figures["alpha_equal_weight"] = float(returns.mean() - beta * theirs.mean()) * DAYS_PER_YEAR
    return figures


def statistic_rows(columns: Sequence[Mapping[str, float]]) -> list[list[str]]:
    return [[title, *(_shown(each[key], form) for each in columns)] for key, (title, form) in STATISTICS.items()]


def _shown(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) and abs(value) < 1e6 else "–"


def drawdown_periods(equity: Floats) -> list[Drawdown]:
    """Deepest first."""
    depths = drawdowns(equity)
    edges = np.flatnonzero(np.diff(depths > 0, prepend=False, append=False)).tolist()
    periods = []
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        trough = first + int(depths[first:after].argmax())
        periods.append(
            Drawdown(float(depths[trough]), first - 1, trough, after if after < len(equity) else None, after - first)
        )
    return sorted(periods, key=lambda each: -each.depth)


def _ratio(above: float, below: float) -> float:
    return above / below if below else math.nan


class SharpeIntervals(Struct, frozen=True):
    """95% percentile intervals from a circular block bootstrap."""

    sharpe: tuple[float, float]
    difference: tuple[float, float]  # from the rival's; in a summary, equal weight's
    block_days: int


def sharpe_intervals(returns: Floats, rival: Floats, seed: int = 0) -> SharpeIntervals | None:
    """Both series are resampled on the same days, in blocks of ∛n that keep their clusters of volatility.

    arch does the same, but importing it takes longer than a whole backtest. A test holds the two together.
    """
    count = len(returns)
    if count < _FEWEST_RETURNS:
        return None
    block = math.ceil(count ** (1 / 3))
    starts = np.random.default_rng(seed).integers(count, size=(_RESAMPLES, math.ceil(count / block)))
    ends = starts + np.minimum(block, count - block * np.arange(starts.shape[1]))

    def totals(values: Floats) -> Floats:
        running = np.concatenate([[0.0], values, values[:block]]).cumsum()
        summed: Floats = (running[ends] - running[starts]).sum(axis=1)
        return summed

    def sharpes(series: Floats) -> Floats:
        mean = totals(series) / count
        return sharpe_ratios(mean, np.sqrt(np.maximum(totals(series**2) - count * mean**2, 0) / (count - 1)))

    ours, tail = sharpes(returns), 0.025 if count >= DAYS_PER_YEAR else _expanded_tail(count / block)
    own, lead = (np.quantile(values, [tail, 1 - tail]).tolist() for values in (ours, ours - sharpes(rival)))
    return SharpeIntervals((own[0], own[1]), (lead[0], lead[1]), block)


def _expanded_tail(blocks: float) -> float:
    """Few blocks understate the spread. This is the normal tail beyond Student's quantile, by Fisher's series."""
    z, freedom = 1.96, blocks - 1
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return math.erfc(t * math.sqrt(blocks / freedom / 2)) / 2
