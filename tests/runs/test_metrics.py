import math

import numpy as np
import pytest

from mrc.runs.metrics import Curve, measure, return_pct_by_regime


def curve(*equity):
    equity = np.array(equity, dtype=float)
    return Curve(equity, equity / 10, equity / 1000, equity * 0)


def test_metrics_of_a_small_curve():
    metrics = measure(curve(100, 120, 90, 108), curve(100, 110, 110, 110))
    assert metrics.cumulative_return_pct == pytest.approx(8)
    assert metrics.max_drawdown_pct == pytest.approx(25)
    assert metrics.sharpe == pytest.approx(math.sqrt(365) * 0.05 / math.sqrt(0.0675))
    assert metrics.information_ratio == pytest.approx(math.sqrt(365) * (0.05 / 3) / np.std([0.1, -0.25, 0.2], ddof=1))
    assert metrics.turnover == pytest.approx(0.1)


@pytest.mark.parametrize("equity", [(100, 101), (100, 100, 100)])
def test_ratios_without_variation_are_zero(equity):
    metrics = measure(curve(*equity), curve(*equity))
    assert (metrics.sharpe, metrics.information_ratio) == (0, 0)


def test_returns_compound_within_a_regime():
    found = return_pct_by_regime(np.array([0.1, -0.5, 0.1]), ["bull", "bear", "bull"])
    assert found == pytest.approx({"bull": 21, "bear": -50, "volatile": 0})
