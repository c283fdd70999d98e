import math

import numpy as np
import pytest
from arch.bootstrap import CircularBlockBootstrap

from mrc.research.statistics import deflated_sharpe, deflated_sharpe_of, welch_p
from mrc.runs.metrics import sharpe
from mrc.runs.statistics import sharpe_intervals


def test_the_deflated_sharpe_ratio_of_bailey_and_lopez_de_prados_example():
    example = {"sharpe": 2.5 / math.sqrt(250), "count": 1250, "spread": 0.5 / 250}
    assert deflated_sharpe(**example, skew=-3, kurtosis=10, trials=100) == pytest.approx(0.9004, abs=1e-4)
    assert deflated_sharpe(**example, skew=-3, kurtosis=10, trials=46) == pytest.approx(0.9505, abs=1e-4)
    assert deflated_sharpe(**example, skew=0, kurtosis=3, trials=88) == pytest.approx(0.9505, abs=1e-4)


def test_the_best_of_many_skill_less_series_is_deflated_to_even_odds():
    chances = []
    for series in np.random.default_rng(0).normal(0, 0.01, (40, 50, 500)):
        daily = series.mean(axis=1) / series.std(axis=1, ddof=1)
        chances.append(deflated_sharpe_of(series[daily.argmax()], daily.tolist()))
    assert np.mean(chances) == pytest.approx(0.5, abs=0.07)


def test_welch_by_hand():
    # t = −2/√2 with 2 degrees of freedom, where p = 1 − |t|/√(t² + 2).
    assert welch_p([0, 2], [2, 4]) == pytest.approx(1 - math.sqrt(0.5))
    assert welch_p([1, 1], [2, 2]) is None


def test_bootstrap_intervals_agree_with_arch():
    random = np.random.default_rng(1)
    ours = np.convolve(random.standard_t(5, 701), [0.02, 0.012], "valid") + 0.002
    rival = 0.8 * ours + random.normal(0, 0.01, 700)
    found = sharpe_intervals(ours, rival)
    bootstrap = CircularBlockBootstrap(found.block_days, ours, rival, seed=0)
    theirs = bootstrap.conf_int(lambda a, b: np.array([sharpe(a), sharpe(a) - sharpe(b)]), 4000, method="percentile")
    assert found.sharpe == pytest.approx(theirs[:, 0], abs=0.15)
    assert found.difference == pytest.approx(theirs[:, 1], abs=0.06)
    assert sharpe_intervals(ours[:20], rival[:20]) is None
