import datetime
import json
from statistics import fmean, stdev

import numpy as np
import pytest

from mrc.research.cells import Cell
from mrc.research.walk_forward import walk_forward
from mrc.runs.metrics import Metrics
from tests.research.conftest import SMALL
from tests.standins.model_server import ModelServer
from tests.support import backtest

BASE = [f"--set={key}={json.dumps(value)}" for key, value in SMALL.items()]


def test_seeds_are_pooled_and_cells_equal_backtests(study, tmp_path, run):
    done = study("grid", *BASE, "--vary", "seed=[0,1]", "--vary", "costs.fee_bps=[10,100]")
    sharpes = [
        each.summary["strategies"]["mrc"]["sharpe"] for each in (run, backtest(tmp_path / "one", SMALL | {"seed": 1}))
    ]
    cheap, dear = done.rows["costs.fee_bps=10"], done.rows["costs.fee_bps=100"]
    assert (cheap["sharpe"], cheap["sharpe_std"]) == pytest.approx((fmean(sharpes), stdev(sharpes)), rel=1e-6)
    assert cheap["welch_p"] == ""
    assert 0 < dear["welch_p"] < 1
    assert dear["deflated_sharpe"] < cheap["deflated_sharpe"]


def test_a_failed_cell_spares_the_others_and_a_second_run_resumes(study, tmp_path):
    (tmp_path / "own.py").write_text(
        "from mrc.agents import Agent, View\n"
        "class Own(Agent):\n"
        "    def propose(self, evidence):\n"
        "        return View({'BTC': 1 / (evidence.date.month - 2)**2}, 'bull')\n"
    )
    members = f"--set=agents.members=[market, {{name: own, class: '{tmp_path}/own.py:Own'}}]"
    arguments = ["grid", *BASE, members, "--vary", "window=[2022-01-01..2022-01-20, 2022-01-21..2022-02-10]"]
    done = study(*arguments)
    assert (done.status, "ZeroDivisionError" in done.err) == (1, True)
    assert [row["runs"] for row in done.rows.values()] == [1, 0]
    (kept,) = (done.folder / "cells").iterdir()
    written = kept.stat().st_mtime_ns
    assert study(*arguments).rows == done.rows
    assert kept.stat().st_mtime_ns == written


def test_one_budget_covers_the_grid(study, tmp_path):
    with ModelServer() as server:
        llm = {
            "base_url": server.url,
            "model": "m",
            "cache_dir": str(tmp_path / "cache"),
            "charts": False,
            "max_calls": 30,
        }
        arguments = [
            "grid",
            *BASE,
            "--set=end=2022-01-03",
            "--set=agents.kind=llm",
            f"--set=llm={json.dumps(llm)}",
            "--vary",
            "llm.temperature=[0.1,0.7]",
        ]
        first = study(*arguments)
        assert (first.status, len(server.requests), "llm.max_calls" in first.err) == (1, 30, True)
        assert (study(*arguments).status, len(server.requests)) == (0, 42)


@pytest.mark.parametrize(
    ("vary", "words"), [("seed=3", "needs a list"), ("sed=[1,2]", "Did you mean seed"), ("window=[2022]", "..")]
)
def test_a_bad_axis_is_refused_before_anything_runs(study, vary, words):
    done = study("grid", *BASE, "--vary", vary)
    assert (done.status, words in done.err, done.folder.exists()) == (2, True, False)


def test_walking_forward_chooses_from_the_past_alone():
    dates = [datetime.date(2022, 1, 1) + datetime.timedelta(day) for day in range(121)]
    noise = np.tile([0.01, -0.01], 60)

    def cell(drift, target):
        equity = np.cumprod(np.append(1, 1 + noise + drift)).tolist()
        return [Cell(dates, Metrics(*[0] * 8), equity, [1.0] * 121, [target] * 121, 0.001, 0)]

    late = np.where(np.arange(120) >= 80, 0.03, 0)
    walk = walk_forward({"steady": cell(0.001, [1, 0, 0]), "late": cell(late, [0, 1, 0])})
    assert walk.chosen == ["steady"] * 5 + ["late"] * 3
    earned = noise[40:] + np.where(np.arange(40, 120) < 90, 0.001, 0.03) - 0.002 * (np.arange(40, 120) == 90)
    assert walk.metrics.cumulative_return_pct == pytest.approx(100 * (np.prod(1 + earned) - 1))
