import json
import re
import shutil

import numpy as np
import pytest

import mrc
from mrc.report.attribution import profit_by_asset
from mrc.report.page_data import page_data
from mrc.report.stored import read_run
from mrc.runs.folder import write_table
from tests.support import HISTORY, PROJECT, UNCONTROLLED, date, flat, make_catalog, record_views, walk

HOSTILE = "[bold red]x[/] \x1b[31m</script><img src=x>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explained")
    stopped = walk(20, 3)
    stopped[HISTORY + 8 : HISTORY + 11] = np.nan
    closes = {"BTC": walk(20, 1), "ETH": walk(20, 2), "ADA": stopped}
    views = record_views(
        folder, [dict(zip(closes, row, strict=True)) for row in np.random.default_rng(0).random((20, 3)).tolist()]
    )
    path = views["agents.path"]
    path.write_text(path.read_text().replace('"regime"', f'"rationale": {json.dumps(HOSTILE)}, "regime"'))
    return mrc.run_backtest(None, make_catalog(folder, closes) | views | {"costs.slippage_bps": 5}, out=folder / "run")


def test_contributions_sum_to_every_target(run):
    for day, target in run.targets.iterrows():
        np.testing.assert_allclose(run.contributions(day).sum(), target, atol=1e-12)


def test_profit_by_asset_sums_to_the_accounts_gain(run):
    gain = run.equity["mrc"].iloc[-1] - run.equity["mrc"].iloc[0]
    assert sum(profit_by_asset(read_run(run.folder).decisions).values()) == pytest.approx(gain, abs=1e-4)


def test_frames_agree_with_the_files(run):
    assert run.metrics.loc["mrc", "final_equity"] == run.equity["mrc"].iloc[-1]
    assert run.fills["fee"].sum() == pytest.approx(run.metrics.loc["mrc", "fees"])
    assert run.views.loc[(str(date(3)), "macro"), "rationale"] == HOSTILE
    assert run.regimes["label"].value_counts().to_dict().items() <= run.summary["regime_days"].items()
    np.testing.assert_allclose(run.agent_weights.sum(axis=1), 1)


def test_the_terminal_shows_markup_as_text(run, cli):
    done = cli("explain", run.folder, date(9), "--asset", "btc")
    assert done.out.startswith(f"On {date(9)} the regime")
    assert "[bold red]x[/] \\x1b[31m</script>" in done.out
    assert "\x1b" not in done.out
    assert f"{run.targets.loc[str(date(9)), 'BTC']:.2%}" in done.out


def test_json_holds_the_split(run, cli):
    day = json.loads(cli("explain", run.folder, date(9), "--json").out)
    for name, parts in day["contributions"].items():
        assert sum([*parts["coalitions"].values(), *parts["steps"].values()]) == pytest.approx(
            day["target"][name], abs=1e-12
        )


def test_the_page_counts_a_coin_as_cash_only_on_the_day_without_its_bar(tmp_path):
    closes = {"BTC": flat(4), "ETH": flat(4)}
    closes["ETH"][HISTORY + 1] = np.nan
    settings = make_catalog(tmp_path, closes) | record_views(tmp_path, [{"BTC": 0.3, "ETH": 0.7}] * 4) | UNCONTROLLED
    mrc.run_backtest(None, settings, out=tmp_path / "run")
    days = [json.loads(bytes(day)) for day in page_data(read_run(tmp_path / "run"))["days"]]
    assert [day["views"][0] for day in days] == [[0.3, 0.7, 0], [0.3, 0, 0.7], [0.3, 0.7, 0], [0.3, 0.7, 0]]


def test_the_story_names_the_real_cause(tmp_path, cli):
    views = record_views(tmp_path, [{"BTC": 0.3, "ETH": 0.7}, {"BTC": 0.6, "ETH": 0.4}])
    settings = make_catalog(tmp_path, {"BTC": flat(2), "ETH": flat(2)}) | views | UNCONTROLLED
    mrc.run_backtest(None, settings, out=tmp_path / "free")
    assert "BTC rose from 30.0% to 60.0%, mostly through the council's views (+30.0 points)" in " ".join(
        cli("explain", tmp_path / "free", date(1)).out.split()
    )
    mrc.run_backtest(None, settings | {"overlays.btc_floor": {"floor": 0.9}}, out=tmp_path / "floored")
    assert "BTC began at 90.0%, mostly through the BTC floor (+60.0 points)" in " ".join(
        cli("explain", tmp_path / "floored", date(0)).out.split()
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["2030-01-01"], "2022-01-01 to 2022-01-20"),
        (["soon"], "not a date"),
        (["2022-01-02", "--asset", "SOL"], "BTC, ETH, ADA, cash"),
    ],
)
def test_a_wrong_day_or_asset_gets_the_valid_ones(run, cli, arguments, words):
    done = cli("explain", run.folder, *arguments)
    assert (done.status, words in done.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("summary.json", lambda text: text.replace('"format_version": 1', '"format_version": 2'), "format version 2"),
        ("decisions.jsonl", lambda text: text[:-50], "line 20"),
        ("equity.csv", lambda text: text[: text.rindex("2022")], "20 days"),
    ],
)
def test_a_newer_or_damaged_run_is_refused(run, cli, tmp_path, name, spoil, words):
    copy = shutil.copytree(run.folder, tmp_path / "copy")
    (copy / name).write_text(spoil((copy / name).read_text()))
    done = cli("report", copy)
    assert (done.status, words in done.err) == (2, True)


def test_the_report_is_made_again_as_it_was(run, cli, tmp_path):
    assert cli("report", run.folder, "--out", tmp_path).status == 0
    assert (tmp_path / "report.html").read_bytes() == (run.folder / "report.html").read_bytes()


def test_a_formula_stays_text_in_a_table(tmp_path):
    write_table(tmp_path / "table.csv", ["name", "value"], [["=1+1", -2.5], ["@x", 1]])
    assert (tmp_path / "table.csv").read_text() == "name,value\n'=1+1,-2.5\n'@x,1\n"


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (PROJECT / "docs/report.md").read_text(), re.DOTALL)[1], {})
    assert "final_caps" in capsys.readouterr().out
