"""A deposit or a withdrawal is never a return. Every coin costs 100 until a test says otherwise."""

from decimal import Decimal

import numpy as np
import pytest

import mrc
from mrc.errors import RunError
from mrc.live.state.exports import Exports
from tests.live.rig import CLOSES, book, equity, status
from tests.support import flat


def closes(*later):
    """From the second day on; the last one lasts."""
    return {asset: np.r_[flat(1), later, np.full(9, later[-1])] for asset in CLOSES}


def invested_share(rig):
    return 1 - float(book(rig)["USDT"]) / status(rig).equity


def test_a_deposit_that_is_invested_before_the_next_close_bears_its_own_loss(start, command):
    rig = start(closes=closes(96))
    rig.overrides |= {"capital": 500, "live.guards": {"max_drawdown": 0.1, "on_drawdown": "flatten"}}
    rig.exchange.order_faults.append("reject")
    with pytest.raises(RunError, match="not fully traded"):
        rig.once()
    assert command(rig, "deposit", "9500").status == 0
    rig.once()
    fall = 0.04 * invested_share(rig)
    rig.next_day()
    assert rig.once()["flow"] == 9500
    assert (status(rig).halt, status(rig).drawdown) == (None, pytest.approx(fall, abs=0.002))
    assert equity(rig) == pytest.approx([500, 500 * (1 - fall)], rel=0.002)
    assert mrc.load_run(rig.state).equity["mrc"].tolist() == equity(rig)


@pytest.mark.long
def test_a_withdrawal_during_a_dip_is_valued_at_its_moment(start, command):
    rig = start(closes=closes(100))
    rig.once()
    share = invested_share(rig)
    rig.exchange.prices = dict.fromkeys(CLOSES, 80)
    assert command(rig, "withdraw", "8000").status == 0
    rest = invested_share(rig)
    assert status(rig).drawdown == pytest.approx(0.2 * share, abs=0.003)
    rig.exchange.prices = {}
    rig.next_day()
    rig.once()
    assert equity(rig)[1] == pytest.approx(10_000 * (1 - 0.2 * share) * (1 + 0.25 * rest), rel=0.003)


@pytest.mark.long
@pytest.mark.parametrize("how", ["by hand", "by command"])
def test_a_deposit_into_an_emptied_account_is_no_profit_and_its_dust_no_drawdown(start, command, how):
    rig = start(closes=closes(100, 10), wallet={"USDT": 10_000})
    rig.overrides["live.guards"] = {"max_drawdown": 0.2, "watch_seconds": 1}
    rig.once()
    command(rig, "flatten"), command(rig, "resume")
    if how == "by hand":
        rig.exchange.balances = dict.fromkeys(rig.exchange.balances, Decimal())
        assert command(rig, "reconcile", "--settle", "USDT=withdrawal").status == 0
    else:
        assert command(rig, "withdraw", book(rig)["USDT"]).status == 0
    for _ in range(2):
        rig.next_day()
        rig.once()
    rig.exchange.balances["USDT"] += 10_000
    assert command(rig, "deposit", "10000").status == 0
    rig.next_day()
    rig.once()
    found = status(rig)
    assert (found.halt, found.drawdown < 0.003, -40 < found.profit < -10) == (None, True, True)
    assert equity(rig)[1:] == pytest.approx([9982] * 3, abs=4)


def test_coins_that_are_handed_over_count_at_their_price_then(start, command):
    rig = start(closes=closes(92), wallet={"USDT": 3000, "BTC": 70})
    rig.overrides |= {"capital": 3000, "live.holdings": {"BTC": 50}}
    rig.exchange.prices = dict.fromkeys(CLOSES, 92)  # it fell before it was ours
    rig.once()
    found = status(rig)
    assert (found.capital, found.profit, found.drawdown) == pytest.approx((7600, -8, 0), abs=4)
    assert found.drawdown < 0.002 and "3,000 USDT and 50 BTC" in rig.output()
    rig.overrides["live.holdings"] = {"BTC": 70}
    rig.exchange.prices = dict.fromkeys(CLOSES, 90)
    rig.once()
    assert status(rig).capital == pytest.approx(7600 + 1800, abs=1)


def test_nothing_is_transferred_while_the_account_cannot_be_valued(start, command):
    rig = start()
    rig.once()
    before = book(rig)
    rig.exchange.rest_faults.extend([("/api/v3/ticker", 403, None)])
    failed = command(rig, "deposit", "100")
    assert (failed.status, "cannot be valued" in failed.err, book(rig)) == (1, True, before)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_state_that_is_killed_and_emptied_before_its_first_close_has_a_true_curve(start, command, monkeypatch):
    rig = start(closes=closes(100, 100, 90))
    with monkeypatch.context() as patch:
        patch.setattr(Exports, "write_settings", lambda _: 1 / 0)
        with pytest.raises(RunError):
            rig.once()
    assert not (rig.state / "config.yaml").exists()
    assert command(rig, "withdraw", "10000").status == 0
    rig.once()
    assert command(rig, "deposit", "1500").status == 0
    for _ in range(3):
        share = invested_share(rig)
        rig.next_day()
        rig.once()
    assert equity(rig) == pytest.approx([10_000, 10_000, 10_000, 10_000 * (1 - 0.1 * share)], rel=0.003)
    returns = mrc.load_run(rig.state).metrics["cumulative_return_pct"]
    assert (returns["mrc"], returns["btc"]) == pytest.approx((-10 * share, -10), abs=0.3)
