import json
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

import mrc
from mrc.live.state.folder import exclusive
from tests.standins.model_server import ModelServer
from tests.support import HISTORY, PROJECT, UNCONTROLLED, backtest, flat, make_catalog, read_lines, record_views

SMALL = {"simulated": True, "start": "2022-01-01", "end": "2022-01-12", "universe": ["BTC", "ETH", "ADA", "XRP"]}


def command(state, settings, *flags):
    assignments = (f"--set={key}={json.dumps(value, default=str)}" for key, value in settings.items())
    return ["--venue", "replay", "--state", str(state), *assignments, *flags]


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def replay(cli, state):
    return lambda settings, *flags: cli("live", *command(state, settings, *flags))


def days(state):
    return read_lines(state / "decisions.jsonl")


def fills(state):
    """Without their ids."""
    rows = (line.split(",") for line in (state / "fills.csv").read_text().splitlines())
    return [row[:1] + row[2:9] + row[10:] for row in rows]


def assert_like_backtest(state, run):
    assert [day | {"execution": None} for day in days(state)] == [day | {"execution": None} for day in run.decisions]
    ours = np.loadtxt(state / "equity.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    np.testing.assert_allclose(ours.T, list(run.equity.values()), rtol=1e-6)


def test_a_replay_is_the_backtest(replay, state, tmp_path):
    settings = SMALL | {"costs.slippage_bps": 5, "regime.warmup_days": 10}
    assert replay(settings, "--once").status == 0
    assert len(days(state)) == 1
    assert replay({}).status == 0  # the state knows its settings
    assert_like_backtest(state, backtest(tmp_path / "run", settings))
    assert "Nothing is due" in replay({}).out


@pytest.mark.long
def test_ninety_real_days(replay, state, tmp_path, real_data, cli):
    cli("data", "import", real_data / "market", "--catalog", tmp_path / "catalog")
    settings = {"catalog": tmp_path / "catalog", "start": "2024-07-01", "end": "2024-09-28"}
    assert replay(settings).status == 0
    assert len(days(state)) == 90
    assert_like_backtest(state, backtest(tmp_path / "run", settings))


@pytest.mark.long
def test_kills_change_nothing(replay, state, tmp_path, cli):
    settings, moments = SMALL | {"end": "2022-02-15"}, random.Random(0)
    for kill in range(5):
        arguments = [sys.executable, PROJECT / "run_live.py", *command(state, settings)]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
            # Most are timed from a finished day, so that they fall while it trades rather than while it starts.
            next(line for line in process.stdout if ("orders for" if kill % 5 else "") in line)
            time.sleep(moments.uniform(0, 0.05))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    assert replay(settings).status == 0
    cli("live", *command(tmp_path / "calm", settings))
    assert (state / "equity.csv").read_text() == (tmp_path / "calm/equity.csv").read_text()
    assert fills(state) == fills(tmp_path / "calm")
    assert (state / "views.jsonl").read_text() == (tmp_path / "calm/views.jsonl").read_text()
    assert [day["target"] for day in days(state)] == [day["target"] for day in days(tmp_path / "calm")]


def test_a_ledger_can_start_from_a_backtest(replay, state, tmp_path):
    backtest(tmp_path / "early", SMALL | {"end": "2022-01-05"})
    whole = backtest(tmp_path / "whole", SMALL)
    other = replay(SMALL | {"start": "2022-01-09", "universe": ["BTC", "ETH"]}, "--from-run", str(tmp_path / "early"))
    assert (other.status, "has the universe" in other.err) == (2, True)
    assert replay(SMALL | {"start": "2022-01-09"}, "--from-run", str(tmp_path / "early")).status == 0
    assert [day["target"] for day in days(state)] == [day["target"] for day in whole.decisions[8:]]
    assert days(state)[0]["execution"]["equity"] == 100_000


def test_a_changed_council_is_refused_with_advice(replay):
    replay(SMALL, "--once")
    done = replay(SMALL | {"agents.members": ["market", "macro"]})
    assert (done.status, "has the agents" in done.err, "new --state" in done.err) == (2, True, True)


def test_a_runs_method_carries_over_or_the_start_is_refused(replay, state, tmp_path):
    method, dates = {"limits.max_weight": 0.2}, {"simulated": True, "start": "2022-01-09", "end": "2022-01-12"}
    early = backtest(tmp_path / "early", SMALL | method | {"end": "2022-01-05"}).folder
    other = backtest(tmp_path / "other", SMALL | {"end": "2022-01-05"}).folder
    refused = replay(dates | {"limits.max_weight": 0.4}, "--from-run", str(early))
    assert (refused.status, "limits.max_weight=0.2, not 0.4" in refused.err, state.exists()) == (2, True, False)
    assert replay(dates, "--from-run", str(early), "--once").status == 0
    for wrong in (other, tmp_path / "absent"):
        assert replay({}, "--from-run", str(wrong)).status == 2
    assert replay(dates, "--from-run", str(early)).status == 0  # a service restarts with the same command
    whole = backtest(tmp_path / "whole", SMALL | method)
    assert [day["target"] for day in days(state)] == [day["target"] for day in whole.decisions[8:]]


@pytest.mark.long
def test_the_universe_changes_in_place_and_the_ledger_goes_on(replay, state, cli):
    for _ in range(4):
        replay(SMALL, "--once")
    assert replay(SMALL | {"universe": ["ETH", "LTC", "BTC"], "execution.band": 0.3}).status == 0
    changed = days(state)[4]
    assert changed["credit"]["settled"] == 4
    assert {order["asset"] for order in changed["execution"]["orders"] if order["side"] == "sell"} == {"ADA", "XRP"}
    run = mrc.load_run(state)
    assert (run.holdings * run.prices.assign(cash=1.0)).sum(axis=1).tolist() == pytest.approx(
        run.equity["mrc"].tolist(), abs=0.01
    )
    assert run.holdings[["ADA", "XRP"]].iloc[-1].max() < 1e-4
    assert run.targets["LTC"].gt(0).tolist() == [False] * 4 + [True] * 8
    assert cli("report", state).status == cli("explain", state, "2022-01-05").status == 0


def test_a_state_in_use_newer_or_foreign_is_refused(replay, state, cli, tmp_path):
    replay(SMALL, "--once")
    with exclusive(state):
        assert "Another `mrc live`" in replay(SMALL).err
        assert "replay, running" in cli("live", "status", "--state", state).out
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version=99")
    assert "format version 99" in replay(SMALL).err
    assert "a folder of its own" in cli("live", *command(tmp_path, SMALL)).err
    assert "no live state" in cli("live", "halt", "--state", tmp_path / "absent").err


def test_a_dry_run_prints_orders_and_stores_nothing(replay, state):
    done = replay(SMALL, "--dry-run")
    assert ("would send 4 orders" in done.out, done.out.count("  buy ")) == (True, 4)
    assert not state.exists()


@pytest.mark.long
def test_a_drawdown_halts_until_resumed_and_a_withdrawal_does_not(replay, state, tmp_path, cli):
    closes = flat(8)
    closes[HISTORY + 3 :] = 20
    views = record_views(tmp_path, [{"BTC": 0.3 + day / 100, "cash": 0.7 - day / 100} for day in range(8)])
    settings = (
        make_catalog(tmp_path, {"BTC": closes, "ETH": flat(8)})
        | views
        | UNCONTROLLED
        | {"live.guards.max_drawdown": 0.2}
    )
    replay(settings, "--once")
    assert "Halted" not in replay(settings, "--once", "--capital", "40000").out
    assert "more than is at hand" in replay({}, "--once", "--capital", "5").err
    replay({}, "--once")
    assert "Halted, as the account fell" in replay({}, "--once").out
    replay({}, "--once")
    assert "HALTED" in cli("live", "status", "--state", state).out
    assert cli("live", "resume", "--state", state).status == 0
    replay({})
    assert [bool(day["execution"]["orders"]) for day in days(state)] == [True] * 3 + [False] * 2 + [True] * 3
    assert days(state)[1]["execution"]["flow"] == -60_000
    assert np.loadtxt(state / "equity.csv", delimiter=",", skiprows=1, usecols=1)[1] == pytest.approx(99_970)


def test_orders_and_turnover_are_limited(replay, state):
    replay(SMALL | {"live.guards": {"max_order_usdt": 1000}}, "--once")
    replay(SMALL | {"live.guards": {"max_turnover": 0.05}}, "--once")
    first, second = (
        [o["quantity"] * o["fills"][0]["price"] for o in day["execution"]["orders"]] for day in days(state)
    )
    assert first == pytest.approx([1000] * 4)
    assert sum(second) == pytest.approx(0.05 * days(state)[1]["execution"]["equity"])


def test_flatten_sells_everything_and_halts(replay, state, cli):
    replay(SMALL, "--once")
    assert cli("live", "flatten", "--state", state).status == 0
    replay({}, "--once")
    account = days(state)[1]["execution"]
    assert (account["holdings"], account["orders"]) == ({}, [])
    assert account["cash"] > 99_000
    assert len(fills(state)) == 1 + 8


def test_a_council_that_has_mostly_fallen_back_does_not_trade(replay, state, tmp_path):
    with ModelServer(respond=lambda body: "no") as server:
        llm = {"base_url": server.url, "model": "m", "cache_dir": tmp_path / "cache", "charts": False}
        done = replay(SMALL | {"end": "2022-01-03", "agents.kind": "llm", "llm": llm})
    assert (done.status, done.out.count("Not traded: 7 of 7 views are fallbacks")) == (0, 3)
    assert len(fills(state)) == 1
