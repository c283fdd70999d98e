"""Performance figures from an equity curve."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from mrc.council.arrays import Floats, sharpe_ratios
from mrc.council.regime import LABELS, Label


class Curve(Struct, frozen=True):
    """By day, in the quote currency: equity before the day's trades, and what the trades then moved and cost."""

    equity: Floats
    traded: Floats
    fees: Floats
    slippage: Floats

    @property
    def returns(self) -> Floats:
        return daily_returns(self.equity)


class Metrics(Struct, frozen=True):
    cumulative_return_pct: float
    sharpe: float
    max_drawdown_pct: float
    information_ratio: float
    turnover: float
    final_equity: float
    fees: float
    slippage: float


def measure(curve: Curve, equal_weight: Curve) -> Metrics:
    """The first four are the paper's CR, SR, MDD and IR (eq. 19 to 22)."""
    return Metrics(
        cumulative_return_pct=100 * float(curve.equity[-1] / curve.equity[0] - 1),
        sharpe=sharpe(curve.returns),
        max_drawdown_pct=100 * float(drawdowns(curve.equity).max()),
        information_ratio=sharpe(curve.returns - equal_weight.returns),
        turnover=float((curve.traded / curve.equity).mean()),
        final_equity=float(curve.equity[-1]),
        fees=float(curve.fees.sum()),
        slippage=float(curve.slippage.sum()),
    )


def daily_returns(equity: Floats) -> Floats:
    return equity[1:] / equity[:-1] - 1


def sharpe(returns: Floats) -> float:
    """√365 mean / sample std; 0 for returns that do not vary."""
    if len(returns) < 2:
        return 0.0
    return float(sharpe_ratios(returns.mean(keepdims=True), returns.std(ddof=1, keepdims=True))[0])


def drawdowns(equity: Floats) -> Floats:
    return 1 - equity / np.maximum.accumulate(equity)


def return_pct_by_regime(returns: Floats, labels: Sequence[Label]) -> dict[Label, float]:
    """The compounded return over the days that bear each label."""
    names = np.array(labels, dtype=str)
    return {label: 100 * float(np.prod(1 + returns[names == label]) - 1) for label in LABELS}
