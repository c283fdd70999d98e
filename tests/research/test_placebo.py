from dataclasses import replace

import numpy as np
import pytest

from mrc.report.stored import read_run
from mrc.research.placebo import KINDS, measure_placebos, verdict
from mrc.research.recording import Recording
from mrc.research.statistics import permutation_p
from mrc.runs.metrics import sharpe
from tests.support import HISTORY, backtest, make_catalog, record_views, walk


def test_planted_skill_is_found(study, tmp_path):
    closes = {asset: walk(60, seed) for seed, asset in enumerate(["BTC", "ETH", "BNB", "ADA", "XRP", "TRX"])}
    tomorrow = np.diff(np.log(list(closes.values())))[:, HISTORY:].T
    hints = np.exp((tomorrow / 0.04 + np.random.default_rng(0).normal(size=tomorrow.shape)) / 2)
    views = record_views(tmp_path, [dict(zip(closes, row, strict=True)) for row in hints.tolist()])
    done = study(
        "placebo", backtest(tmp_path / "run", make_catalog(tmp_path, closes) | views).folder, "--councils", "80"
    )
    assert "timing and choice of assets did better than chance" in done.out
    assert [done.rows[words]["p_value"] for words in KINDS.values()] == pytest.approx([1 / 41] * 2)


def skill_less_p(recording, kind, trial, councils):
    views = np.random.default_rng(trial).dirichlet(np.ones(recording.views.shape[2]), recording.views.shape[:2])
    recording = replace(recording, views=views)
    own = sharpe(recording.prices.trade(recording.decide(recording.settings), recording.settings).returns)
    placebos = measure_placebos(recording, [(kind, trial * councils + number) for number in range(councils)])
    return permutation_p(own, np.array([metrics.sharpe for metrics in placebos]))


@pytest.mark.parametrize("kind", KINDS)
def test_skill_less_agents_pass_as_often_as_the_level_says(run, kind):
    """At 20%, which four placebos can show. Of 100 trials, 10 to 30 is the 99% range."""
    stored = read_run(run.folder)
    recording = Recording.of(stored.decisions[:40], stored.settings)
    assert 10 <= sum(skill_less_p(recording, kind, trial, 4) <= 0.2 for trial in range(100)) <= 30


def test_the_verdict_allows_for_two_tests_and_for_few_councils():
    assert "no better than chance" in verdict({"time": 0.04, "assets": 0.5}, 200)
    assert "agents' timing did better" in verdict({"time": 0.02, "assets": 0.5}, 200)
    assert "too few" in verdict({"time": 0.1, "assets": 0.1}, 20)
