"""An ordinary, lived-in account: locks, Earn, withdrawals, other states. Daily orders go through the real adapter."""

import json
import shutil
from decimal import Decimal

import numpy as np
import pytest

from mrc.errors import RunError, SettingsError
from tests.live.rig import CLOSES, assert_book_is_the_wallets_change, book, equity, table
from tests.standins.binance.exchange import Order, Trade
from tests.support import PROJECT, date, make_catalog

RELEASED = PROJECT / "tests/released/8fe16ce"
ONLY_CAPITAL = {"USDT": 10_000}


@pytest.fixture
def invested(start):
    rig = start(wallet=ONLY_CAPITAL)
    rig.once()
    return rig


def test_locked_coins_fail_a_daily_sale_and_flatten(invested, command):
    rig = invested
    rig.exchange.locked = {asset: rig.exchange.balances[asset] for asset in CLOSES}
    rig.next_day()
    with pytest.raises(RunError, match=r"not fully traded: .* is locked"):
        rig.once()
    del rig.exchange.locked["XRP"]
    failed = command(rig, "flatten")
    assert (failed.status, "Flat" in failed.out) == (1, False)
    assert [asset for asset in CLOSES if f"{asset}, as" in failed.err] == ["BTC", "ETH", "BNB"]
    rig.exchange.locked.clear()
    assert command(rig, "flatten").status == 0
    assert rig.exchange.balances["USDT"] > 9_000


def test_a_refused_start_changes_nothing_and_flatten_needs_no_settings(invested, command):
    rig, before = invested, book(invested)
    config = (rig.state / "config.yaml").read_text()
    rig.next_day()
    rig.overrides |= {"capital": 4_000, "universe": ["BTC", "ETH"]}
    with pytest.raises(SettingsError, match="mrc live withdraw"):
        rig.once()
    assert ((rig.state / "config.yaml").read_text(), book(rig), len(rig.days())) == (config, before, 1)
    (rig.state / "config.yaml").write_text("capital: [")
    assert command(rig, "flatten").status == 0
    assert rig.exchange.balances["USDT"] > 9_000


def test_a_failed_flatten_does_not_fire_at_a_later_start(invested, command, monkeypatch):
    with monkeypatch.context() as shell:
        shell.delenv("BINANCE_TESTNET_API_KEY")
        assert command(invested, "flatten").status == 2
    sent = len(invested.exchange.orders)
    with pytest.raises(RunError, match="halted"):
        invested.once()
    assert len(invested.exchange.orders) == sent


def test_coins_in_earn_halt_trading_and_count_again_once_redeemed(invested, command):
    rig, before, sent = invested, book(invested), len(invested.exchange.orders)
    rig.exchange.move_to_earn("BTC")
    for _ in range(2):
        rig.next_day()
        with pytest.raises(RunError, match="Binance Earn, as LDBTC"):
            rig.once()
    assert (book(rig), len(rig.exchange.orders), len(equity(rig))) == (before, sent, 1)
    assert "HALTED" in command(rig, "status").out
    shown = command(rig, "reconcile")
    assert (shown.status, "--settle BTC=withdrawal" in shown.err) == (1, True)
    rig.exchange.redeem("BTC")
    account = rig.once()
    held = float(before["USDT"]) + sum(float(before[asset]) * closes[42] for asset, closes in CLOSES.items())
    assert (account["flow"], account["equity"], equity(rig)[-1]) == (0, pytest.approx(held), pytest.approx(held))


@pytest.mark.parametrize(
    "steps", ["wallet capital", "capital wallet", "wallet settle capital", "withdraw wallet capital", "wallet withdraw"]
)
@pytest.mark.long
def test_a_withdrawal_counts_once_in_any_order(invested, command, steps):
    rig = invested
    command(rig, "flatten"), command(rig, "resume")
    cash = book(rig)["USDT"]
    for step in steps.split():
        if step == "wallet":
            rig.exchange.balances["USDT"] -= 4000
        elif step == "capital":
            rig.overrides["capital"] = 6000
            rig.once()
        else:
            words = ["withdraw", "4000"] if step == "withdraw" else ["reconcile", "--settle", "usdt=withdrawal"]
            assert command(rig, *words).status == 0
    rig.next_day()
    account = rig.once()
    assert (account["cash"], account["flow"]) == (float(cash - 4000), -4000)
    assert equity(rig)[1] == pytest.approx(float(cash), abs=1)


@pytest.mark.long
def test_deposit_and_withdraw_change_the_capital_once(start, command):
    rig = start()
    rig.once()
    assert command(rig, "deposit", "90000").status == command(rig, "withdraw", "90000").status == 2
    assert [command(rig, "withdraw", text).status for text in ("0", "nan", "1e3", "1,000")] == [2] * 4
    assert command(rig, "withdraw", "5000").status == 0
    assert 0 <= book(rig)["USDT"] < 50
    assert "The capital is 6,000 USDT" in command(rig, "deposit", "1000").out
    rig.next_day()
    assert rig.once()["flow"] == -4000  # although --capital still says 10,000
    status = json.loads(command(rig, "status", "--json").out)
    value = sum(
        amount * rig.exchange.book(asset)[0] if asset != "USDT" else amount for asset, amount in book(rig).items()
    )
    assert (status["capital"], status["profit"]) == (6000, pytest.approx(float(value) - 6000, abs=1))


@pytest.mark.long
def test_a_sale_by_hand_is_settled_as_a_loss_and_a_return(invested, command):
    rig = invested
    proceeds = rig.exchange.balances["ETH"] * rig.exchange.book("ETH")[0]
    rig.exchange.balances["ETH"], rig.exchange.balances["USDT"] = 0, rig.exchange.balances["USDT"] + proceeds
    rig.exchange.balances["USDT"] += 20_000  # the owner's own
    shown = command(rig, "reconcile").err
    assert "ETH=loss" in shown and "USDT=return" in shown
    for wrong in ("ETH=return", "BTC=loss", "ETH"):
        assert command(rig, "reconcile", "--settle", wrong).status == 2
    recipe, before = ["reconcile", "--settle", "ETH=loss", "--settle", "USDT=return"], book(rig)
    refused = command(rig, *recipe)
    assert (refused.status, "--amount" in refused.err, book(rig)) == (2, True, before)
    assert command(rig, *recipe, "--amount", "30000").status == 2
    assert command(rig, *recipe, "--amount", f"{proceeds:.8f}").status == 0
    assert book(rig) == rig.exchange.balances | {"USDT": rig.exchange.balances["USDT"] - 20_000}
    rig.next_day()
    assert rig.once()["flow"] == 0


@pytest.mark.long
def test_a_gain_that_the_owners_own_spending_hides_can_be_settled(start, command):
    rig = start()
    rig.once()
    rig.exchange.balances["USDT"] += 25 - 3000
    before = book(rig)["USDT"]
    assert command(rig, "reconcile", "--settle", "USDT=return", "--amount", "25").status == 0
    assert book(rig)["USDT"] == before + 25


def test_a_second_state_is_refused_until_told_to_share(start):
    rig = start()
    rig.once()
    rig.state = rig.folder / "elsewhere"
    with pytest.raises(SettingsError, match="--share-account"):
        rig.once()
    assert (rig.state.exists(), len(rig.exchange.orders)) == (False, 4)
    assert len(rig.once(share_account=True)["orders"]) == 4


def test_a_late_flatten_has_its_true_time_and_exports_for_taxes(start, command):
    falling = {
        asset: np.r_[closes[:41], np.round(closes[40] * (1 - 0.07 * np.arange(1, 9)), 2)]
        for asset, closes in CLOSES.items()
    }
    rig = start(closes=falling, wallet=ONLY_CAPITAL)
    rig.once()
    rig.next_day(6)
    assert command(rig, "flatten").status == 0
    fills = table(rig.state / "fills.csv")
    assert [row["date"] for row in fills] == [str(date(0))] * 4 + [str(date(6))] * 4
    for row, order in zip(fills, rig.exchange.orders, strict=True):
        assert np.datetime64(row["time"][:-6]).astype(int) == pytest.approx(order.time, abs=2000)
        assert (row["trade_id"], row["fee_asset"]) == (str(order.trades[0].id), order.trades[0].fee_asset)
    with pytest.raises(RunError, match="halted"):
        rig.once()
    assert np.diff(equity(rig)[1:]) == pytest.approx(np.diff(equity(rig))[1], rel=0.01)

    assert command(rig, "export", "--out", rig.folder / "tax.csv").status == 0
    wallet = {"USDT": Decimal(10_000)}
    for row in table(rig.folder / "tax.csv"):
        for kind, sign in (("Sent", -1), ("Received", 1), ("Fee", -1)):
            wallet[row[f"{kind} Currency"]] = wallet.get(row[f"{kind} Currency"], 0) + sign * Decimal(
                row[f"{kind} Amount"]
            )
    assert wallet == rig.exchange.balances


@pytest.mark.long
def test_delisted_pairs_can_be_taken_out_of_the_universe(invested, command):
    rig = invested
    rig.exchange.statuses = {"XRP": "BREAK", "ETH": "BREAK"}
    rig.next_day()
    with pytest.raises(RunError, match="take it out of universe"):
        rig.once()
    rig.overrides["universe"] = ["BTC", "BNB"]
    del rig.exchange.pairs["XRPUSDT"]
    account = rig.once()
    assert account["orders"] and "ETH has left the universe and cannot be sold" in str(account["notes"])
    del rig.exchange.statuses["ETH"]
    rig.next_day()
    assert ("ETH", "sell") in [(order["asset"], order["side"]) for order in rig.once()["orders"]]
    assert "XRP, as the exchange does not list" in command(rig, "flatten").err
    assert command(rig, "reconcile", "--settle", "XRP=loss").status == command(rig, "flatten").status == 0


def test_a_crowded_wallet_and_a_huge_volume(start):
    wallet = {"USDT": 10_000, "LDBTC": 1, "币安人生": 3, "BTTC": 9e10, "BNB": 1} | {f"Z{at}": 0 for at in range(600)}
    rig = start(closes=CLOSES | {"PEPE": np.round(np.linspace(1e-5, 1.3e-5, 60), 8)}, wallet=wallet, steps={"PEPE": 1})
    rig.exchange.bars["PEPE"].volume[:] = 9e13
    assert {order["asset"]: order["status"] for order in rig.once()["orders"]}["PEPE"] == "filled"


def test_a_thin_book_cannot_make_a_buy_cost_more_than_the_capital(start):
    rig = start()
    rig.overrides |= {"limits.max_cash": 0, "overlays.cash_target.enabled": False}
    rig.exchange.depth = dict.fromkeys(CLOSES, 600)
    with pytest.raises(RunError, match="expired"):
        rig.once()
    rig.once()
    assert 40_000 <= rig.exchange.balances["USDT"] < 40_100
    assert {trade.price for order in rig.exchange.orders for trade in order.trades} == {
        rig.exchange.book(asset)[1] for asset in CLOSES
    }
    assert_book_is_the_wallets_change(rig)


def test_a_released_journal_goes_on_with_an_order_in_flight(start, command):
    """The sample was killed at the stand-in between its third fill and the answer."""
    sample = json.loads((RELEASED / "killed.json").read_text())
    rig = start(wallet=sample["wallet"])
    shutil.copytree(RELEASED / "killed", rig.state)
    for at, (name, asset, quantity, price, fee) in enumerate(sample["orders"], 1):
        trade = Trade(at, Decimal(quantity), Decimal(price), Decimal(fee), asset)
        rig.exchange.orders.append(Order(at, asset, "BUY", name, trade.quantity, "FILLED", [trade]))
    assert [(order["asset"], order["status"]) for order in rig.once()["orders"]] == [
        (asset, "filled") for asset in CLOSES
    ]
    assert len(rig.exchange.orders) == 4
    assert_book_is_the_wallets_change(rig)
    assert command(rig, "export", "--out", rig.folder / "tax.csv").status == 0


@pytest.mark.long
def test_a_declared_rename_carries_the_book_across(start):
    is_later = np.arange(60) >= 41
    rig = start(
        closes=CLOSES | {"NEW": np.where(is_later, np.round(CLOSES["XRP"] / 10, 3), np.nan)}, wallet=ONLY_CAPITAL
    )
    rig.overrides |= make_catalog(rig.folder, {"XRP": CLOSES["XRP"][:41]}) | {"universe": list(CLOSES), "start": None}
    rig.once()
    coins = rig.exchange.balances["NEW"] = 10 * rig.exchange.balances.pop("XRP")
    rig.next_day()
    with pytest.raises(RunError, match="lacks"):
        rig.once()
    renames = [{"old": "XRP", "new": "NEW", "date": date(1), "ratio": 10}]
    rig.overrides |= {"universe": ["BTC", "ETH", "BNB", "NEW"], "market.renames": renames}
    account = rig.once()
    assert (account["holdings"]["NEW"], account["flow"]) == (float(coins), 0)
    assert rig.days()[-1]["target"]["NEW"] > 0
    rig.next_day()
    rig.once()
    assert book(rig) == rig.exchange.balances
