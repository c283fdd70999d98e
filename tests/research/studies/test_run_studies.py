import csv
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import spearmanr

from mrc.research.studies.gamma import rank_correlation
from mrc.research.study import METRICS
from tests.research.conftest import SMALL
from tests.support import OVERLAYS, UNCONTROLLED, backtest, flat, make_catalog, read_lines, record_views, walk


def figures(row):
    return pytest.approx([row[key] for key in METRICS], rel=1e-6, abs=1e-9)


def engine(run, folder, changes):
    replay = {"agents.kind": "recorded", "agents.path": run.folder / "views.jsonl"}
    metrics = backtest(folder, SMALL | replay | changes).summary["strategies"]["mrc"]
    return [metrics[key] for key in METRICS]


def test_costs_are_those_of_a_backtest_and_names_stay_text(run, study, tmp_path, open_page):
    (tmp_path / "fees.yaml").write_text('"=1+<img src=x>": {fee_bps: 20, slippage_bps: 5}')
    done = study(
        "costs", run.folder, "--fees", "0", "--bands", "0.02", "--no-venues", "--schedules", tmp_path / "fees.yaml"
    )
    changes = {"costs": {"fee_bps": 20, "slippage_bps": 5}, "execution.band": 0.02}
    assert engine(run, tmp_path / "own", changes) == figures(done.rows["'=1+<img src=x>, band 0.02"])
    page = open_page(done.folder / "report.html")
    assert "=1+<img src=x>" in page.inner_text("#results")
    assert page.locator(".js-plotly-plot").count() == 2


def test_at_the_break_even_cost_the_lead_is_gone(study, tmp_path):
    closes = {"BTC": flat(20), "ETH": np.round(100 * 1.002 ** np.arange(60), 6), "ADA": flat(20, 5)}
    views = record_views(tmp_path, [{"ETH": 1}, {"ETH": 0.8, "ADA": 0.2}] * 10)
    settings = make_catalog(tmp_path, closes) | views | UNCONTROLLED
    done = study("costs", backtest(tmp_path / "run", settings).folder, "--fees", "0", "--bands", "0", "--no-venues")
    for rival, fee in zip(("equal_weight", "btc"), re.findall(r"against [\w ]+? ([\d.]+) bps", done.out), strict=True):
        results = backtest(tmp_path / rival, settings | {"costs.fee_bps": float(fee)}).summary["strategies"]
        assert results["mrc"]["cumulative_return_pct"] == pytest.approx(
            results[rival]["cumulative_return_pct"], abs=0.01
        )


def test_the_models_bill_can_be_charged(run, study, tmp_path):
    flags = ["--fees", "10", "--bands", "0", "--no-venues", "--charge-model"]
    assert "no known model bill" in study("costs", run.folder, *flags).err
    copy = shutil.copytree(run.folder, tmp_path / "billed")
    total = dict.fromkeys(["calls", "cached", "prompt_tokens", "completion_tokens", "mean_latency_seconds"], 1) | {
        "cost_usd": 1000
    }
    (copy / "summary.json").write_text(
        json.dumps(run.summary | {"llm": {"roles": {}, "total": total, "requests_sent": 0, "spent_usd": 0}})
    )
    equity = run.equity["mrc"]
    left = equity[-1] - (1000 / (len(equity) - 1) * equity[-1] / equity[:-1]).sum()
    assert study("costs", copy, *flags).rows["10 bps, band 0"]["cumulative_return_pct"] == pytest.approx(
        left / 1000 - 100
    )


def test_ablations_equal_the_engines_backtests(run, study, tmp_path):
    rows = study("ablation", run.folder).rows
    assert len(rows) == 24
    assert [run.summary["strategies"]["mrc"][key] for key in METRICS] == figures(rows["MRC"])
    changes = {
        "no smoothing": {"smoothing.enabled": False},
        "no overlays": {f"overlays.{name}.enabled": False for name in OVERLAYS},
        "overlays with no agents": record_views(tmp_path, [dict.fromkeys(SMALL["universe"], 1)] * 60),
    }
    for name, change in changes.items():
        assert engine(run, tmp_path / name, change) == figures(rows[name]), name
    alone = record_views(tmp_path, [day["views"]["macro"]["weights"] for day in run.decisions]) | UNCONTROLLED
    assert engine(run, tmp_path / "alone", alone) == figures(rows["macro alone"])


def test_regimes_agree_with_the_summary(run, study):
    for row in study("regimes", run.folder).rows.values():
        expected = run.summary["regime_returns"][row["labelling"].replace(" ", "_")][row["strategy"]][row["regime"]]
        assert row["cumulative_return_pct"] == pytest.approx(expected)


def test_burn_in_leaves_out_the_first_days(run, study):
    rows = study("burn-in", run.folder).rows
    assert {row["burn_in_days"] for row in rows.values()} == {0, 9, 21, 42}
    assert rows["after 21 days: BTC"]["cumulative_return_pct"] == pytest.approx(
        100 * (run.equity["btc"][-1] / run.equity["btc"][21] - 1)
    )
    assert "Lower --days" in study("burn-in", run.folder, "--days", "80", out="long").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--fees", "a"], "--fees"), (["--bands", "2"], "execution.band"), (["--schedules", "no.yaml"], "no.yaml")],
)
def test_bad_flags_are_refused(run, study, flags, words):
    done = study("costs", run.folder, *flags)
    assert (done.status, words in done.err, done.folder.exists()) == (2, True, False)


def test_a_schedule_without_a_fee_is_refused(run, study, tmp_path):
    (tmp_path / "fees.yaml").write_text("mine: {slippage_bps: 2}")
    done = study("costs", run.folder, "--schedules", tmp_path / "fees.yaml")
    assert (done.status, "'mine' has no fee_bps" in done.err) == (2, True)


def test_a_terminal_without_unicode_still_gets_its_table(run, tmp_path):
    command = [sys.executable, "-m", "mrc", "study", "burn-in", run.folder, "--days", "9", "--out", tmp_path / "out"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"after 9 days" in printed


def test_capacity_falls_with_capital_and_equals_a_backtest_with_impact(study, run, tmp_path):
    done = study("capacity", run.folder, "--capitals", "1e5,1e9")
    costs = {"capital": 1e9, "costs.impact": 1, "costs.max_volume_share": 0.1}
    expected = backtest(tmp_path / "large", SMALL | costs).summary["strategies"]["mrc"]
    free, small, large = done.rows.values()
    assert large["sharpe"] == pytest.approx(expected["sharpe"], rel=1e-6)
    assert free["slippage_bps"] == pytest.approx(0, abs=1e-6) and 0 < 30 * small["slippage_bps"] < large["slippage_bps"]


def test_the_plain_mean_gives_pairs_and_the_readout_no_share(study, tmp_path):
    closes = {asset: walk(30, seed) for seed, asset in enumerate(["BTC", "ETH", "XRP"])}
    views = record_views(tmp_path, [{"BTC": 1}] * 30)
    lines = read_lines(views["agents.path"])
    for line in lines:
        for name, view in line["views"].items():
            view["weights"] = {"market": {"BTC": 1}, "onchain": {"ETH": 1}, "macro": {"XRP": 1}}.get(name, {"cash": 1})
    views["agents.path"].write_text("\n".join(map(json.dumps, lines)))
    rows = study(
        "ablation", backtest(tmp_path / "run", make_catalog(tmp_path, closes) | views | UNCONTROLLED).folder
    ).rows
    returns = {name: row["cumulative_return_pct"] for name, row in rows.items()}
    assert returns["plain mean of the views"] == pytest.approx(returns["equal weight"], abs=1e-3)
    assert returns["equal agent weights"] != pytest.approx(returns["equal weight"], abs=0.1)


def test_coalitions_by_regime_compound_to_their_whole_return(study, run):
    done, whole = study("regimes", run.folder), study("ablation", run.folder, out="whole").rows["market alone"]
    with (done.folder / "coalitions.csv").open() as file:
        parts = [row for row in csv.DictReader(file) if (row["coalition"], row["labelling"]) == ("market", "same day")]
    growth = np.prod([1 + float(row["cumulative_return_pct"]) / 100 for row in parts])
    assert 100 * (growth - 1) == pytest.approx(whole["cumulative_return_pct"])


def test_the_rank_correlation_of_shapley_values_across_gamma(study, run):
    rows = study("gamma", run.folder, "--values", "0,1").rows
    assert rows["γ = 0.4"]["rank_correlation"] == 1 > min(rows[f"γ = {each}"]["rank_correlation"] for each in (0, 1))
    one, other = np.random.default_rng(0).normal(size=(2, 20, 4))
    assert rank_correlation(one, other) == pytest.approx(
        np.mean([spearmanr(*day)[0] for day in zip(one, other, strict=True)])
    )
