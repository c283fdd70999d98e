import numpy as np
import pytest

from mrc.research.studies.placebo import KINDS, Result, finds_skill, independent_shifts, placebo_p, verdict
from mrc.runs.metrics import Metrics
from tests.calibration import others, placebos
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


@pytest.mark.parametrize("kind", KINDS)
def test_blind_councils_with_slow_views_pass_no_more_often_than_the_level_says(kind):
    """At 10%, which nine placebos can show. Of 100 trials, 18 is the 99.5% bound. `make calibrate` is the long form."""
    councils = (placebos.council(placebos.market(45, trial // 25), 0.98, trial) for trial in range(100))
    assert sum(finds_skill(each, kind, 9, 0.1) for each in councils) <= 18


def test_shifts_of_slow_views_count_as_few():
    slow, fast = (independent_shifts(placebos.council(placebos.market(91, 0), each, 0)) for each in (0.98, 0))
    assert slow < 5 < 15 < fast
    assert "too short to tell" in verdict({"time": 0.3, "assets": 0.5}, 200, slow)


def test_a_top_rank_among_shifts_that_resemble_one_another_is_no_skill():
    recording, random = placebos.council(placebos.market(91, 0), 0.98, 0), np.random.default_rng(0)

    def result(sharpe, lead):
        return Result(Metrics(0, sharpe, *[0] * 6), random.normal(lead, 1, 90))

    shifts = [result(sharpe, 0) for sharpe in np.linspace(0, 1, 100)]
    assert placebo_p(recording, "assets", result(1.01, 1), shifts) == 1 / 101
    assert placebo_p(recording, "time", result(1.01, 1), shifts) > 0.05  # within their spread
    assert placebo_p(recording, "time", result(99, 0), shifts) > 0.05  # no daily lead
    assert placebo_p(recording, "time", result(99, 1), shifts) < 0.025


@pytest.mark.parametrize("test", others.TESTS)
def test_the_other_tests_hold_their_level_on_a_short_window(test):
    assert sum(test(np.random.default_rng(trial), 60) for trial in range(100)) <= 11


def test_the_verdict_allows_for_two_tests_and_for_few_councils():
    assert "no better than chance" in verdict({"time": 0.04, "assets": 0.5}, 200)
    assert "agents' timing did better" in verdict({"time": 0.02, "assets": 0.5}, 200)
    assert "too few" in verdict({"time": 0.1, "assets": 0.1}, 20)
