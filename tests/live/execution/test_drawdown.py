"""The drawdown guard, while everything else goes wrong."""

import threading
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest

from mrc.errors import MrcError, RunError
from tests.live.rig import CLOSES, TODAY, book, status
from tests.standins.binance.exchange import Clock
from tests.standins.model_server import ModelServer
from tests.support import date, flat, read_lines

GUARDS = {"max_drawdown": 0.15, "on_drawdown": "flatten"}


@pytest.fixture
def invested(start):
    def build(*later, venue="testnet", **guards):
        rig = start(venue, {asset: np.r_[flat(1), later, np.full(9, later[-1])] for asset in CLOSES}, {"USDT": 10_000})
        rig.overrides["live.guards"] = GUARDS | guards
        rig.once()
        return rig

    return build


def held(rig):
    return [asset for asset in CLOSES if book(rig)[asset] > 0.01]


def crash(rig):
    rig.exchange.prices = dict.fromkeys(CLOSES, 50)


def fail_one_price(rig):
    """The first after the checks of a start."""

    def fail():
        if "Running on" in rig.output():
            rig.exchange.rest_faults.append(("/api/v3/ticker", 403, None))
            rig.exchange.on_request = None

    rig.log.clear()
    rig.exchange.on_request = fail


def dead_model(rig):
    with ModelServer() as server:
        rig.overrides |= {"agents.kind": "llm", "llm": {"base_url": server.url, "model": "m", "retries": 0}}
        rig.overrides["llm"] |= {"cache_dir": rig.folder / "cache", "charts": False}


def wallet_lacks_cash(rig):
    rig.exchange.balances["USDT"] = Decimal()


TROUBLES = {
    "model": dead_model,
    "wallet": wallet_lacks_cash,
    "bars": lambda rig: rig.exchange.withheld.update((asset, TODAY) for asset in CLOSES),
    "clock": lambda rig: setattr(Clock, "ahead_ms", -3000),
    "logon": lambda rig: setattr(rig.exchange, "refuses_logon", True),
    "schema": lambda rig: setattr(rig.exchange, "sbe", "retired"),
    "capital": lambda rig: rig.overrides.update(capital=99_000),
    "records": lambda rig: rig.exchange.unserved.add("allOrders"),
}


@pytest.mark.parametrize(
    "trouble",
    [each if each in ("wallet", "logon") else pytest.param(each, marks=pytest.mark.long) for each in TROUBLES],
)
def test_a_close_is_measured_and_sold_although_its_day_cannot_be_decided(invested, inbox, trouble):
    rig = invested(50)
    rig.next_day()
    TROUBLES[trouble](rig)
    with pytest.raises(MrcError):
        rig.once()
    assert (held(rig), len(rig.days())) == ([], 1)
    assert sum(f"from its peak on {date(1)}" in text for text in inbox.alerts("failure")) == 1


def test_the_peak_can_be_a_close_that_was_never_decided(invested):
    rig = invested(150, 110, on_drawdown="halt")
    rig.exchange.refuses_logon = True
    rig.next_day(2)
    coins, cash = sum(float(book(rig)[asset]) for asset in CLOSES), float(book(rig)["USDT"])
    assert status(rig).drawdown == pytest.approx(40 * coins / (150 * coins + cash), abs=1e-4)
    with pytest.raises(MrcError, match="logon"):
        rig.once()
    assert f"on {date(2)}" in status(rig).halt and held(rig) == list(CLOSES)


def test_without_watch_seconds_only_closes_count(invested):
    rig = invested(100)
    rig.next_day()
    crash(rig)
    with suppress(RunError):  # a buy so far from the close is put off
        rig.once()
    assert (status(rig).halt, len(rig.days())) == (None, 2)


@pytest.mark.parametrize("venue", ["testnet", "paper"])
def test_a_halt_does_not_switch_it_off_and_resume_counts_from_now(invested, command, inbox, venue):
    rig = invested(50, venue=venue, watch_seconds=1)
    command(rig, "halt")
    crash(rig)
    for _ in range(2):
        with pytest.raises(RunError, match=r"halt` was run, and the account fell 3\d\.\d% [a-z ]+\. To go on"):
            rig.once()
    assert held(rig) == [] and sum(text.startswith("Halted") for text in inbox.alerts("failure")) == 1
    rig.next_day(2)
    assert "from now" in command(rig, "resume").out
    assert rig.once()["orders"] and status(rig).drawdown < 0.01


def test_resume_after_a_further_fall_does_not_halt_again(invested, command):
    rig = invested(70, 40, on_drawdown="halt", watch_seconds=1)
    rig.next_day()
    with pytest.raises(RunError, match="fell"):
        rig.once()
    rig.next_day()
    rig.exchange.prices = dict.fromkeys(CLOSES, 37)
    command(rig, "resume")
    rig.once()
    assert status(rig).drawdown < 0.01


@pytest.mark.long
def test_it_sells_while_an_order_is_retried_and_goes_on_until_all_is_sold(invested):
    rig = invested(104, watch_seconds=0.2)
    rig.overrides |= {"universe": ["BTC", "ETH", "BNB"], "live.retry_seconds": 600}
    rig.exchange.locked["XRP"] = 1e6
    rig.next_day()
    with rig.service():
        rig.wait_for("not fully traded")
        crash(rig)
        rig.wait_for("has not sold everything")
        assert held(rig) == ["XRP"] and "XRP is locked" in status(rig).last_error
        rig.exchange.locked.clear()
        rig.wait_for("Flat")
    assert held(rig) == []


@pytest.mark.long
def test_it_sells_while_the_model_is_thinking(invested):
    rig, asked, released = invested(100, watch_seconds=0.2), threading.Event(), threading.Event()
    rig.next_day()
    with ModelServer(respond=lambda body: (asked.set(), released.wait(90), "no")[-1]) as server:
        llm = {"base_url": server.url, "model": "m", "cache_dir": rig.folder / "cache", "charts": False}
        rig.overrides |= {"agents.kind": "llm", "llm": llm}
        with rig.service():
            try:
                assert asked.wait(60)
                crash(rig)
                rig.wait_for("Flat")
            finally:
                released.set()
    assert held(rig) == []


def test_a_sale_that_is_owed_is_dropped_with_the_setting(invested):
    rig = invested(50)
    rig.exchange.locked["XRP"] = 1e6
    rig.next_day()
    for action in ("flatten", "halt"):
        rig.overrides["live.guards"]["on_drawdown"] = action
        with pytest.raises(RunError, match="fell"):
            rig.once()
        rig.exchange.locked.clear()
    assert held(rig) == ["XRP"]


def test_a_price_that_fails_is_said_and_the_others_still_count(invested):
    rig = invested(100, watch_seconds=60, on_drawdown="halt")
    fail_one_price(rig)
    with pytest.raises(RunError, match="drawdown is not fully measured"):
        rig.once()
    assert "not fully measured" in status(rig).last_error
    rig.once()
    assert status(rig).last_error is None
    crash(rig)
    fail_one_price(rig)
    with pytest.raises(RunError, match="fell"):
        rig.once()


def test_a_replay_sells_at_the_close_and_goes_on(cli, tmp_path):
    settings = [
        "simulated=true",
        "start=2022-01-01",
        "end=2022-02-28",
        f"live.guards={GUARDS | {'max_drawdown': 0.03}}",
    ]
    done = cli("live", "--venue", "replay", "--state", tmp_path / "s", *(f"--set={each}" for each in settings))
    days = read_lines(tmp_path / "s/decisions.jsonl")
    halted = next(at for at, day in enumerate(days) if day["execution"]["notes"])
    assert (done.status, len(days)) == (0, 59)
    assert {order["side"] for order in days[halted]["execution"]["orders"]} == {"sell"}
    assert all(not day["execution"]["holdings"] and not day["execution"]["orders"] for day in days[halted + 1 :])
