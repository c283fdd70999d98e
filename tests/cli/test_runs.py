"""Listing, naming and comparing runs, and the starter files."""

import csv
import json
from pathlib import Path

import pytest

import mrc
from mrc.runs.metrics import sharpe

MARKET = ("--no-report", "--set=simulated=true", "--set=start=2022-01-01", "--set=end=2022-04-30")


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_runs_are_listed_and_found_by_name(cli):
    assert "There are no runs" in cli("runs").out
    cli("backtest", *MARKET, "--name", "first try")
    (listed,) = json.loads(cli("runs", "--json").out)
    metrics = mrc.load_run(listed["folder"]).metrics.loc["mrc"]
    assert (listed["name"], listed["sharpe"]) == ("first try", metrics["sharpe"])
    assert "already called first try" in cli("backtest", *MARKET, "--name", "first try").err
    assert cli("rename", "first try", "[red]base").status == 0
    assert cli("explain", "[red]base", "2022-01-05").status == 0 and cli("explain", "first try", "2022-01-05").status
    Path("runs/broken").mkdir()
    Path("runs/broken/summary.json").write_text("{")
    shown = cli("runs").out
    assert (
        "[red]base *" in shown and f"{metrics['sharpe']:.2f}" in shown and "Damaged: Cannot read runs/broken" in shown
    )


def test_a_comparison_is_on_the_shared_days_with_an_interval(cli):
    cli("backtest", *MARKET, "--out", "a")
    cli("backtest", *MARKET, "--set=costs.fee_bps=300", "--set=start=2022-01-21", "--out", "b", "--name", "=1+1")
    done = cli("compare", "a", "b", "--out", "both")
    assert "costs.fee_bps" in done.out and "100 days that they share" in done.out and "excludes 0" in done.out
    first, second = csv.DictReader(Path("both/results.csv").read_text().splitlines())
    ratios = [sharpe(mrc.load_run(name).returns["mrc"]["2022-01-22":].to_numpy()) for name in "ab"]
    assert [float(first["sharpe"]), float(second["sharpe"])] == pytest.approx(ratios)
    assert float(second["sharpe_difference"]) == pytest.approx(ratios[1] - ratios[0])
    assert float(second["low"]) < ratios[1] - ratios[0] < float(second["high"]) < 0
    assert not second["name"].startswith("=")
    assert "has the same returns" in cli("compare", "a", "a").out


def test_runs_of_other_days_and_markets_are_not_tested_against_each_other(cli):
    cli("backtest", *MARKET, "--set=end=2022-01-20", "--out", "a")
    cli("backtest", *MARKET, "--set=start=2022-04-10", "--set=seed=5", "--out", "b")
    shown = cli("compare", "a", "b").out
    assert "share no days" in shown and "not the same market" in shown and "interval" not in shown
    assert "Name 2 to 12 runs" in cli("compare", "a").err


def test_starter_files_work_and_are_never_overwritten(cli):
    assert cli("init").status == 0
    Path("configs/rules.yaml").write_text("capital: 5")
    assert "Kept your own rules.yaml" in cli("init").out
    assert Path("configs/rules.yaml").read_text() == "capital: 5"
    assert any(Path("templates").iterdir())
    done = cli("backtest", "-c", "examples/own_agent.yaml", *MARKET, "--set=end=2022-01-05", "--out", "own")
    assert done.status == 0 and "contrarian" in mrc.load_run("own").agent_weights
