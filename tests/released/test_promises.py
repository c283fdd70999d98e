"""What a release stored opens whole, and what it offered still works."""

import inspect
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import mrc
from tests.standins.model_server import ModelServer
from tests.support import backtest, read_lines, read_run

SAMPLES, LATER = Path(__file__).parent / "8fe16ce", Path(__file__).parent / "bd9e1a3"


@pytest.fixture
def stored(tmp_path):
    """A copy, with the paths in its configs moved along."""
    shutil.copytree(SAMPLES, tmp_path / "stored")
    for config in (tmp_path / "stored").glob("*/config.yaml"):
        written_in = str(Path(mrc.load_settings(config).catalog).parent)
        config.write_text(config.read_text().replace(written_in, str(tmp_path / "stored")))
    return tmp_path / "stored"


def assert_holds_all_of(new, old):
    """Later releases may add fields. Arithmetic may differ in its last digits between machines."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds_all_of(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds_all_of(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-9, abs=1e-12) if isinstance(old, float) else old)


def numbers(path):
    return [[float(cell) for cell in line.split(",")[1:]] for line in path.read_text().splitlines()[1:]]


def test_its_catalog_gives_its_runs_decisions(stored, tmp_path):
    old, new = read_run(stored / "run"), backtest(tmp_path / "again", {}, stored / "run/config.yaml")
    assert_holds_all_of(new.decisions, old.decisions)
    assert new.summary["data_digest"] == old.summary["data_digest"]


@pytest.mark.parametrize(("folder", "days"), [("run", 6), ("llm-run", 2), ("state", 3)])
def test_its_folders_open(stored, cli, folder, days):
    run = mrc.load_run(stored / folder)
    assert len(run.equity) == len(run.targets) == len(run.holdings) == days
    assert len(run.fills) == len((stored / folder / "fills.csv").read_text().splitlines()) - 1
    assert cli("explain", stored / folder, "2022-01-02").status == 0
    assert cli("report", stored / folder).status == 0


def test_its_cache_replays_a_paid_run_for_nothing(stored, cli, tmp_path):
    with ModelServer() as server:
        new = backtest(tmp_path / "again", {"llm.base_url": server.url}, stored / "llm-run/config.yaml")
    assert not server.requests
    assert_holds_all_of(new.decisions, read_run(stored / "llm-run").decisions)
    assert cli("prompts", stored / "llm-run", "2022-01-02").status == 0


def test_its_journal_goes_on_as_it_would_have(stored, cli):
    assert cli("live", "--state", stored / "state").status == 0
    assert_holds_all_of(numbers(stored / "state/equity.csv"), numbers(stored / "state-finished.csv"))
    targets = [[day["target"] for day in read_lines(stored / name / "decisions.jsonl")] for name in ("state", "run")]
    assert_holds_all_of(*targets)


def test_a_journal_with_transfers_keeps_its_figures_and_is_upgraded_only_by_writing(cli, tmp_path):
    state = shutil.copytree(LATER / "funded", tmp_path / "funded")
    stored, old = (state / "journal.sqlite").read_bytes(), json.loads((LATER / "funded-status.json").read_text())
    new = json.loads(cli("live", "status", "--json", "--state", state).out)
    assert_holds_all_of(new, {name: old[name] for name in ("equity", "profit", "drawdown", "holdings")})
    assert new["capital"] == pytest.approx(old["equity"] - old["profit"])  # the coins count too
    assert (state / "journal.sqlite").read_bytes() == stored
    assert cli("live", "--state", state).status == 0
    new_rows, old_rows = numbers(state / "equity.csv"), numbers(LATER / "funded-finished.csv")
    assert_holds_all_of(new_rows[:3], old_rows[:3])
    # The release charged the next day's move to the equity from before the withdrawal.
    before, after = (day["execution"]["equity"] for day in read_lines(state / "decisions.jsonl")[2:4])
    assert new_rows[3][0] / new_rows[2][0] == pytest.approx((1 + 50_000 / old["equity"]) * after / before)
    assert new_rows[5][0] / new_rows[3][0] == pytest.approx(old_rows[5][0] / old_rows[3][0])
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


def test_its_names_and_arguments_remain():
    offered = {
        "add_council": ["engine", "settings"],
        "load_run": ["folder"],
        "load_settings": ["config", "overrides"],
        "run_backtest": ["config", "overrides", "out"],
        "Run": ["folder"],
    }
    for name, arguments in offered.items():
        assert list(inspect.signature(getattr(mrc, name)).parameters)[: len(arguments)] == arguments
    rest = {"BasisPointFee", "BasisPointSlippage", "DataError", "MrcError", "RunError", "Settings", "SettingsError"}
    assert rest <= set(mrc.__all__)


def test_its_paid_run_says_that_new_prompts_would_be_bought_again(stored, tmp_path, caplog):
    with ModelServer() as server:
        given = {"llm.base_url": server.url, "llm.max_tokens": 3000}
        backtest(tmp_path / "higher", given, stored / "llm-run/config.yaml")
        assert ("buys every reply again" in caplog.text, server.requests) == (True, [])
        backtest(tmp_path / "new", given | {"llm.prompt_version": 2}, stored / "llm-run/config.yaml")
    assert len(server.requests) == 14
