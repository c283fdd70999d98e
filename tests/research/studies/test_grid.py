import csv
import datetime
import json
from statistics import fmean, stdev

import numpy as np
import pytest

from mrc.research.runner import digests
from mrc.research.runner.cells import Cell
from mrc.research.studies.grid import walk_forward
from mrc.runs.metrics import Metrics, sharpe
from tests.research.conftest import SMALL
from tests.standins.model_server import ModelServer
from tests.support import UNCONTROLLED, backtest, make_catalog, record_views, walk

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


@pytest.mark.long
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


DATES = [datetime.date(2022, 1, 1) + datetime.timedelta(day) for day in range(121)]
NOISE = np.tile([0.01, -0.01], 60)


def cell(returns, assets=("BTC", "ETH"), target=(1, 0, 0), seed=0, benchmark=NOISE * 0):
    equity, equal_weight = (np.cumprod(np.append(1, 1 + each)).tolist() for each in (returns, benchmark))
    return Cell(DATES, Metrics(*[0] * 8), equity, equal_weight, [target] * 121, 0.001, 0, seed, assets)


def test_walking_forward_chooses_from_the_past_alone():
    late = np.where(np.arange(120) >= 80, 0.03, 0)
    walk = walk_forward({"steady": [cell(NOISE + 0.001)], "late": [cell(NOISE + late, assets=("XRP", "BTC"))]})
    assert walk.chosen == [["steady"] * 5 + ["late"] * 3]
    earned = NOISE[40:] + np.where(np.arange(40, 120) < 90, 0.001, 0.03) - 0.002 * (np.arange(40, 120) == 90)
    assert walk.metrics[0].cumulative_return_pct == pytest.approx(100 * (np.prod(1 + earned) - 1))


def test_each_seed_walks_alone():
    paths = np.random.default_rng(0).normal(0.002, 0.02, (4, 120))
    walk = walk_forward(
        {name: [cell(each - cost, seed=at) for at, each in enumerate(paths)] for name, cost in (("a", 0), ("b", 0.001))}
    )
    assert [each.sharpe for each in walk.metrics] == pytest.approx([sharpe(each[40:]) for each in paths])


def test_a_walk_is_measured_against_the_benchmark_of_the_variant_that_it_holds():
    rising, falling = NOISE * 2 + 0.02, NOISE - 0.03
    walk = walk_forward(
        {"held": [cell(NOISE + 0.01, benchmark=rising)], "other": [cell(NOISE, ("A", "B"), benchmark=falling)]}
    )
    assert walk.metrics[0].information_ratio == pytest.approx(sharpe((NOISE + 0.01 - rising)[40:]))


def test_equal_weight_in_a_rising_market_has_no_lead(study, tmp_path):
    closes = {asset: walk(120, seed) * 1.015 ** np.arange(160) for seed, asset in enumerate(["BTC", "ETH", "XRP"])}
    given = make_catalog(tmp_path, closes) | record_views(tmp_path, [dict.fromkeys(closes, 1)] * 120) | UNCONTROLLED
    done = study(
        "grid",
        *(f"--set={key}={json.dumps(value, default=str)}" for key, value in given.items()),
        "--vary",
        "credit.burn_in_days=[10,30]",
    )
    best = done.rows["credit.burn_in_days=10"]
    assert best["deflated_sharpe"] > 0.99 and (best["deflated_lead"] or 0) < 0.9


def test_an_edit_to_an_agents_helper_or_an_upgrade_is_recomputed(study, tmp_path, monkeypatch):
    (package := tmp_path / "edited_agents").mkdir()
    (package / "__init__.py").write_text(
        "from mrc.agents import Agent, View\nfrom edited_agents.helper import COIN\n"
        "class Own(Agent):\n    def propose(self, evidence):\n        return View({COIN: 1})\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    members = "--set=agents.members=[market, {name: own, class: 'edited_agents:Own'}]"
    figures = []
    for line in ("COIN = 'BTC'", "COIN = 'ETH'  # now", ""):
        if line:
            (package / "helper.py").write_text(line)
        else:
            monkeypatch.setattr(digests, "own_digest", lambda: "newer")
        done = study("grid", *BASE, members, "--vary", "seed=[0]")
        figures.append(done.rows["MRC"]["sharpe"])
    assert figures[0] != figures[1] == figures[2] and len(list((done.folder / "cells").iterdir())) == 3


@pytest.mark.long
def test_coalitions_over_seeds_with_a_test_on_the_information_ratio(study, run):
    done = study("coalitions", *BASE, "--seeds", "3")
    assert [row["runs"] for row in done.rows.values()] == [3] * 8
    assert 0 < done.rows["market+macro"]["welch_p"] <= 1 and done.rows["MRC"]["information_ratio_std"] > 0
    one, ablation = study("coalitions", *BASE, "--seeds", "1", out="one"), study("ablation", run.folder, out="ablation")
    assert one.rows["macro"]["sharpe"] == pytest.approx(ablation.rows["macro alone"]["sharpe"])


@pytest.mark.long
def test_results_failures_and_latency_by_model_and_stage(study, tmp_path):
    with ModelServer() as server:
        llm = {"base_url": server.url, "model": "m", "cache_dir": str(tmp_path / "cache"), "charts": False}
        given = [*BASE, "--set=end=2022-01-03", "--set=agents.kind=llm", f"--set=llm={json.dumps(llm)}"]
        done = study("coalitions", *given, "--models", "a,b", "--seeds", "2")
    with (done.folder / "stages.csv").open() as file:
        stages = [(row["name"], int(row["calls"]), float(row["parse_failures"])) for row in csv.DictReader(file)]
    assert stages == [
        (f"{model}: {stage}", calls, 0)
        for model in "ab"
        for stage, calls in (("specialist", 18), ("debate", 18), ("readout", 6))
    ]
    assert done.rows["b: market"]["runs"] == 2 and "Calls by stage" in done.out
