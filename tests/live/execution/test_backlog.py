"""Backups, and a journal that is behind the exchange."""

import shutil
import signal
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import mrc
from mrc.errors import DataError, RunError
from mrc.live.control import back_up
from mrc.live.exchange.binance import account
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from tests.live.rig import CLOSES, assert_book_is_the_wallets_change, book, equity, status, table
from tests.support import date, flat


@pytest.fixture
def rig(start):
    """In a wallet with other cash and other BTC."""
    rig = start()
    rig.once()
    return rig


def copy(rig):
    return shutil.copytree(rig.state, rig.folder / "backup")


def restore(rig):
    shutil.rmtree(rig.state)
    shutil.copytree(rig.folder / "backup", rig.state)


def trade(rig, days=1):
    for _ in range(days):
        rig.next_day()
        rig.once()


def guard_error(rig):
    with closing(Journal(rig.state)) as journal:
        return journal.get(keys.GUARD_ERROR)


def edit(rig, statement):
    with closing(sqlite3.connect(rig.state / "journal.sqlite")) as database, database:
        database.execute(statement)


def test_a_restored_state_trades_nothing_until_it_has_caught_up(rig, command):
    command(rig, "flatten"), command(rig, "resume")
    copy(rig)
    trade(rig, 2)
    true, curve, figures, sent = book(rig), equity(rig), status(rig), len(rig.exchange.orders)
    restore(rig)
    with pytest.raises(RunError, match=r"lacks 8 orders .* `mrc live reconcile`"):
        rig.once()
    behind = status(rig)
    assert "lacks 8 orders" in behind.differences[0]
    assert (behind.profit, behind.drawdown) == pytest.approx((figures.profit, figures.drawdown))
    for words in (
        ["deposit", "5"],
        ["withdraw", "5"],
        ["reconcile", "--settle", "BTC=loss"],
        ["export", "--out", rig.folder / "x"],
    ):
        assert "lacks 8 orders" in command(rig, *words).err
    booked = command(rig, "reconcile")
    assert (booked.status, booked.out.count(f"{date(1)} buy"), book(rig)) == (0, 4, true)
    assert len(rig.exchange.orders) == sent == len(table(rig.state / "fills.csv"))
    assert "Booked" not in command(rig, "reconcile").out
    trade(rig)
    assert equity(rig)[:3] == pytest.approx(curve)
    assert_book_is_the_wallets_change(rig)


@pytest.mark.long
def test_a_backup_is_taken_while_it_trades_and_is_a_whole_state(start, command):
    rig, taken = start(), []
    rig.exchange.on_order = lambda _: (
        len(rig.exchange.orders) == 2 and taken.append(back_up(rig.state, rig.folder / "backup"))
    )
    with rig.service():
        rig.wait_for(f"{date(0)}: ")
        assert "-backup-" in command(rig, "backup").out
        assert [command(rig, "backup", "--out", out).status for out in (taken[0], rig.state / "inner")] == [2, 2]
    (beside,) = rig.folder.glob("state-backup-*")
    assert len(mrc.load_run(beside).fills) == 4
    restore(rig)
    assert "not been compared" in command(rig, "export", "--out", rig.folder / "x").err + status(rig).differences[0]
    assert "Booked 2 orders" in command(rig, "reconcile").out
    assert [order["status"] for order in rig.once()["orders"]] == ["filled"] * 4
    assert_book_is_the_wallets_change(rig)
    rig.state = beside
    rig.once()
    assert "This state is a backup" in rig.output() and not status(rig).differences


@pytest.mark.long
@pytest.mark.parametrize("backed_up", ["before the fall", "while a sale was owed"])
def test_a_drawdown_that_was_resumed_from_does_not_sell_again(start, command, backed_up):
    rig = start(closes={asset: np.r_[flat(1), 70, 72, np.full(9, 130)] for asset in CLOSES}, wallet={"USDT": 10_000})
    rig.overrides["live.guards"] = {"max_drawdown": 0.15, "on_drawdown": "flatten", "watch_seconds": 1}
    rig.once()
    if backed_up == "before the fall":
        copy(rig)
    rig.exchange.locked["XRP"] = 1e6
    with pytest.raises(RunError, match="fell"):
        trade(rig)
    if backed_up != "before the fall":
        copy(rig)
    rig.exchange.locked.clear()
    command(rig, "resume")
    trade(rig, 2)
    restore(rig)
    sent = len(rig.exchange.orders)
    with pytest.raises(RunError, match="lacks"):
        rig.once()
    command(rig, "reconcile"), command(rig, "resume")
    rig.once()
    assert "x" not in {order.client_order_id[-4] for order in rig.exchange.orders[sent:]}


@pytest.mark.long
def test_a_resume_before_catching_up_counts_from_the_true_balances(start, command):
    rig = start(closes={asset: np.r_[flat(2), np.full(9, 75)] for asset in CLOSES})
    rig.once()
    command(rig, "flatten")
    copy(rig)
    command(rig, "resume")
    trade(rig, 2)
    restore(rig)
    command(rig, "resume"), command(rig, "reconcile")
    assert status(rig).drawdown < 0.001


@pytest.mark.long
def test_coins_of_a_later_universe_are_found_and_every_page_is_read(rig, command, monkeypatch):
    rig.overrides["universe"] = ["BTC", "ETH", "BNB"]
    rig.state = rig.folder / "narrow"
    rig.once(share_account=True)
    copy(rig)
    rig.overrides["universe"] = list(CLOSES)
    trade(rig, 3)
    true = book(rig)
    restore(rig)
    monkeypatch.setattr(account, "_PAGE", 2)
    assert (command(rig, "reconcile").status, book(rig)) == (0, true)


@pytest.mark.long
def test_a_deposit_that_the_orders_prove_is_booked_and_is_no_profit(rig, command):
    copy(rig)
    command(rig, "deposit", "20000")
    trade(rig)
    profit, cash = status(rig).profit, book(rig)["USDT"]
    restore(rig)
    assert f"booked as a deposit.\nThe capital is {30_000 - cash:,.0f}"[:-2] in command(rig, "reconcile").out
    assert (status(rig).profit, book(rig)["USDT"]) == (pytest.approx(profit), 0)


@pytest.mark.long
@pytest.mark.parametrize("words", [["withdraw", "6000"], ["flatten"]])
def test_sales_for_a_withdrawal_or_a_flatten_are_not_bought_back(rig, command, words):
    copy(rig)
    command(rig, *words)
    restore(rig)
    assert "Trading is halted" in command(rig, "reconcile").out
    with pytest.raises(RunError, match=words[0]):
        trade(rig)


@pytest.mark.long
@pytest.mark.parametrize("who", ["user", "guard"])
def test_a_flatten_catches_up_first_and_sells_none_of_the_owners_coins(rig, command, who):
    command(rig, "flatten"), command(rig, "resume")
    assert command(rig, "backup", "--out", rig.folder / "backup").status == 0
    trade(rig)
    restore(rig)
    rig.exchange.unserved.add("allOrders")
    assert command(rig, "flatten").status == 1
    rig.exchange.unserved.clear()
    if who == "user":
        assert "Booked 4 orders" in command(rig, "flatten").out
    else:
        rig.overrides["live.guards"] = {"max_drawdown": 0.2, "on_drawdown": "flatten", "watch_seconds": 1}
        rig.exchange.prices = dict.fromkeys(CLOSES, 40)
        with pytest.raises(RunError):
            rig.once()
    assert max(book(rig)[asset] for asset in CLOSES) < 0.01
    assert_book_is_the_wallets_change(rig)


@pytest.mark.long
def test_the_guard_says_so_while_it_cannot_count_the_missing_orders(rig):
    copy(rig)
    trade(rig)
    restore(rig)
    rig.exchange.trades_lag = 1e6
    with pytest.raises(RunError, match="journal lacks"):
        rig.once()
    assert "The drawdown is not fully measured. The exchange has not listed all trades yet" in guard_error(rig)
    rig.exchange.trades_lag = 0
    with pytest.raises(RunError, match="journal lacks"):
        rig.once()
    assert guard_error(rig) is None


def test_a_running_state_notices_a_copy_that_trades(rig):
    original = rig.state
    with rig.service() as process:
        rig.wait_for("Running on")
        process.send_signal(signal.SIGSTOP)
        rig.state = copy(rig)
        trade(rig)
        rig.state, sent = original, len(rig.exchange.orders)
        process.send_signal(signal.SIGCONT)
        rig.wait_for("a copy of it is running")
    assert len(rig.exchange.orders) == sent


def test_orders_whose_records_alone_were_lost_are_not_booked_twice(rig, command):
    true = book(rig)
    edit(rig, "DELETE FROM orders WHERE rowid = 2")
    with pytest.raises(RunError, match="lacks 1 order "):
        rig.once()
    assert (command(rig, "reconcile").status, book(rig), len(table(rig.state / "fills.csv"))) == (0, true, 4)


@pytest.mark.parametrize("table_name", ["orders", "days"])
def test_a_damaged_journal_is_refused(start, table_name):
    rig = start("paper")
    trade(rig, 3)
    edit(rig, f"DELETE FROM {table_name} WHERE day = (SELECT max(day) - 1 FROM days)")
    with pytest.raises(DataError, match="Restore it from a backup"):
        rig.once()
