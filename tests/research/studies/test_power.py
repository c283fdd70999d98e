import json

import numpy as np
import pytest

from mrc.research.studies.power import planted
from tests.calibration.placebos import market
from tests.research.conftest import SMALL
from tests.support import UNCONTROLLED, backtest

LONG = SMALL | {"end": "2022-10-31"}


def flags(settings):
    return [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]


def test_only_one_agent_peeks_and_only_in_the_way_that_was_asked():
    recording = market(91, 0)
    blind, chooser, timer = (
        planted(recording.prices, recording.settings, 4, *case)[0].views
        for case in (("choice", 0), ("choice", 1), ("timing", 1))
    )
    np.testing.assert_array_equal([chooser[:, [0, 2]], timer[:, [0, 2]]], [blind[:, [0, 2]]] * 2)
    np.testing.assert_array_equal(chooser[:, :, -1], blind[:, :, -1])
    np.testing.assert_allclose(timer[:, 3], timer[:, :2].mean(axis=1))
    returns = np.array([state.returns for state in recording.prices.states])
    coming = np.array([np.prod(1 + returns[day + 1 : day + 8], axis=0) for day in range(80)])
    assert (chooser[:80, 1, :-1].argmax(axis=1) == coming.argmax(axis=1)).all()
    assert (timer[:80, 1, -1].argsort() == (-coming.mean(axis=1)).argsort()).all()


@pytest.mark.long
def test_the_papers_overlays_discard_timing_and_credit_finds_the_skilled_agent(study):
    given = ["--choice", "0.9", "--timing", "0.9", "--seeds", "3"]
    paper = study("power", *flags(LONG), *given, "--trials", "0", out="paper").rows["timing 0.9"]
    free = study("power", *flags(LONG | UNCONTROLLED), *given, "--trials", "1").rows["timing 0.9"]
    assert paper["agent_gain"] == pytest.approx(free["agent_gain"]) and paper["capture"] < 0.25 < 0.4 < free["capture"]
    assert (paper["noticed"], free["noticed"]) == ("", 1) and free["found_after_days"] < 60


def test_the_ablation_sets_the_trend_control_and_plain_cash_beside_the_council(study, tmp_path):
    run = backtest(tmp_path / "run", SMALL, "defensive")
    done = study("ablation", run.folder)
    exposure = 1 - np.mean([day["target"]["cash"] for day in run.decisions])
    assert f"{exposure:.0%} invested" in done.out and "no BTC floor" not in done.rows
    same, whole = done.rows["equal weight, same exposure"], done.rows["equal weight"]
    assert same["max_drawdown_pct"] == pytest.approx(exposure * whole["max_drawdown_pct"], rel=0.25)
    assert (
        done.rows["no trend control"]["sharpe"]
        != done.rows["MRC"]["sharpe"]
        != done.rows["trend control alone"]["sharpe"]
    )
