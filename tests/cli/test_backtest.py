import json

import numpy as np
import pytest

import mrc
from tests.support import HISTORY, make_catalog, record_views, walk

AGENT = """
from mrc.agents import Agent, View

class Odd(Agent):
    def propose(self, evidence):
        if evidence.date.day < 5:
            return View({{"BTC": 1}}, "bull")
        {then}
"""


@pytest.fixture
def backtest(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_catalog(tmp_path, {asset: walk(10, seed) for seed, asset in enumerate(["BTC", "ETH", "BNB"])})

    def run(*assignments, more=()):
        options = [part for each in ("universe=[BTC,ETH,BNB]", *assignments) for part in ("--set", each)]
        return cli("backtest", *options, *more)

    return run


def test_demo_is_labelled_and_ends_with_the_next_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("demo", "--set", "start=2021-01-01", "--set", "end=2021-02-01")
    assert done.status == 0
    for words in ("SIMULATED", "not the paper's LLM agents", "MRC", "Equal weight", "BTC", "ETH"):
        assert words in done.out
    assert "mrc data import" in done.out.splitlines()[-1]
    (folder,) = (tmp_path / "runs").iterdir()
    names = {"config.yaml", "summary.json", "decisions.jsonl", "views.jsonl", "equity.csv", "fills.csv", "report.html"}
    assert names <= {file.name for file in folder.iterdir()}
    assert json.loads((folder / "summary.json").read_text())["simulated"] is True


def test_dates_default_to_all_that_the_catalog_allows(backtest):
    assert "2021-12-22 to 2022-01-10: 20 decisions" in backtest().out


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("costs.fee=1", "Did you mean costs.fee_bps"),
        ("capital=lots", "capital must be a number"),
        ("catalog=nowhere", "mrc data import"),
        ("end=2030-01-01", "2021-12-22 to 2022-01-10"),
        ("start=2030-01-01", "outside the data"),
        ("end=2020-01-01", "outside the data"),
        ("start=2021-12-01", "Too little history"),
        ("regime.warmup_days=60", "Too little history"),
        ("limits.max_weight=0.2", "caps cannot be met"),
        ("universe=[BTC,SOL]", "no prices for SOL"),
        ("regime.basket={SOL: 1}", "SOL of regime.basket"),
        ("agents.members=[market,oracle]", "no built-in agent oracle"),
        ("agents.members=[market,{name: x, class: 'absent:X'}]", "cannot be loaded"),
        ("agents.members=[market,{name: x, class: 'json:JSONDecoder'}]", "mrc.agents.Agent"),
        ("multipliers.anchors.markt=[1,1,1]", "not in agents.members"),
        ("agents={kind: recorded, path: absent.jsonl}", "Set agents.path to"),
    ],
)
def test_bad_input_gets_a_remedy_and_status_2(backtest, tmp_path, assignment, words):
    done = backtest(assignment)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"BTC"', '"SOL"', "'SOL' is not in the universe"),
        (": 1}", ": -1}", "weight of BTC is -1"),
        (": 1}", ": 0}", "positive, finite sum"),
        (": 1}", ": NaN}", "line 1"),
        ("volatile", "calm", "line 1"),
        ("01-02", "01-01", "repeats a view"),
        ("01-02", "01-04", "no views for 2022-01-02"),
        ('"onchain+macro"', '"onchain+other"', "onchain+macro on 2022-01-01"),
    ],
)
def test_bad_recorded_views_are_refused(backtest, tmp_path, old, new, words):
    path = record_views(tmp_path, [{"BTC": 1}] * 3)["agents.path"]
    path.write_text(path.read_text().replace(old, new))
    done = backtest("agents.kind=recorded", f"agents.path={path}")
    assert done.status == 2
    assert words in done.err


@pytest.mark.parametrize(
    ("then", "words"),
    [
        ("return 1 / 0", "ZeroDivisionError"),
        ("return None", "gave a NoneType"),
        ('return View({"BTC": float("nan")}, "bull")', "weight of BTC is nan"),
        ("evidence.close[-1] = 0", "read-only"),
    ],
)
def test_a_failure_inside_the_engine_fails_the_run(backtest, tmp_path, then, words):
    (tmp_path / "odd.py").write_text(AGENT.format(then=then))
    done = backtest(
        "start=2022-01-01", "agents.members=[market,{name: odd, class: 'odd.py:Odd'}]", more=["--out", "run"]
    )
    assert done.status == 1
    assert words in done.err
    assert "2022-01-05" in done.err
    assert not (tmp_path / "run").exists()


def test_a_day_without_any_bar_stops_the_run(cli, tmp_path):
    closes = walk(10, 0)
    closes[HISTORY + 4] = np.nan
    catalog = make_catalog(tmp_path, {"BTC": closes, "ETH": closes})["catalog"]
    done = cli("backtest", "--catalog", catalog, "--set", "universe=[BTC,ETH]", "--out", tmp_path / "run")
    assert done.status == 2
    assert "2022-01-05" in done.err


def test_an_earlier_run_is_never_overwritten(backtest, tmp_path):
    assert backtest(more=["--out", "run"]).status == 0
    before = (tmp_path / "run/summary.json").read_bytes()
    done = backtest("costs.fee_bps=0", more=["--out", "run"])
    assert done.status == 2
    assert (tmp_path / "run/summary.json").read_bytes() == before


def test_the_command_and_the_summary_give_the_packages_version(cli, tmp_path):
    assert cli("--version").out.startswith(f"mrc {mrc.__version__} (")
    run = mrc.run_backtest(None, {"simulated": True, "start": "2022-01-01", "end": "2022-01-03"}, out=tmp_path)
    assert run.summary["versions"]["mrc"] == mrc.__version__
