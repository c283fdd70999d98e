from math import exp, nan, tanh

import numpy as np
import pytest
from pytest import approx

from mrc.council import overlays
from mrc.council.parameters import OverlayParameters
from tests.council.markets import market, regime_at

BULL, VOLATILE, BEAR = 0.5, 0.0, -0.5


def apply(overlay, score, holdings, *, previous=None, drawdown=0.0, **state):
    """The overlay's portfolio, with cash making up the rest of the holdings; None if it is idle."""
    today = market(len(holdings), score, **state)
    columns = {asset: column for column, asset in enumerate(holdings) if today.tradable[column]}
    now = overlays.Conditions(today, None if previous is None else regime_at(previous), drawdown, columns)
    portfolio = np.array([*holdings.values(), 1 - sum(holdings.values())])
    portfolio.flags.writeable = False  # the trace keeps each overlay's input
    result = overlay(portfolio, now, OverlayParameters())
    return result and result[0].tolist()


@pytest.mark.parametrize(("score", "strength"), [(BULL, 0.255), (BEAR, 0.08)])
def test_momentum_tilts_towards_winners(score, strength):
    holdings = {"A": 0.4, "B": 0.2, "OUT": 0, "C": 0.2}
    found = apply(overlays.momentum, score, holdings, trend=[0.2, 0.1, 9, 0], tradable=[1, 1, 0, 1])
    tilt = strength * tanh(1 / 1.5)
    tilted = np.array([0.4 * (1 + tilt), 0.2, 0, 0.2 * (1 - tilt)])
    assert found == approx([*tilted * 0.8 / tilted.sum(), 0.2])


def test_momentum_needs_returns_that_differ():
    assert apply(overlays.momentum, BULL, {"A": 0.5, "B": 0.3, "C": 0.1}, trend=[0.1] * 3) == approx(
        [0.5, 0.3, 0.1, 0.1]
    )
    assert apply(overlays.momentum, BULL, {"A": 0.4}, trend=[0.3]) == approx([0.4, 0.6])


@pytest.mark.parametrize(("score", "fraction"), [(VOLATILE, 0.45), (BEAR, 0.30)])
def test_dominance_moves_weight_to_the_receivers(score, fraction):
    holdings = {"BTC": 0.1, "TRX": 0.1, "ZEC": 0, "ETH": 0.3, "ADA": 0.1, "LTC": 0.2}
    part = fraction * tanh(1)
    pool = 0.4 * part
    found = apply(overlays.dominance, score, holdings, trend=[0.25, 0.1, 0.1, 0.2, 0, 0.1])
    received = [0.1 + 0.6 * pool, 0.1 + 0.25 * pool, 0.15 * pool]
    assert found == approx([*received, 0.3 * (1 - part), 0.1 * (1 - part), 0.2, 0.2])


def test_donors_pay_only_what_is_taken():
    # BTC has room for 0.02, TRX for nothing, and ZEC's share is not passed on.
    found = apply(overlays.dominance, VOLATILE, {"BTC": 0.28, "TRX": 0.35, "ETH": 0.3}, trend=[1, 0, 0])
    assert found == approx([0.3, 0.35, 0.28, 0.07])


@pytest.mark.parametrize(
    ("eth", "ada", "eth_share"), [(0.15, 0.05, 0.75), (3e-15, 1e-15, 0.75), (0, 0, 0.5)], ids=["held", "dust", "none"]
)
def test_in_a_bull_market_a_lagging_btc_gives(eth, ada, eth_share):
    pool = 0.2 * tanh(1) * 0.4
    found = apply(overlays.dominance, BULL, {"BTC": 0.4, "ETH": eth, "ADA": ada}, trend=[0, 0.15, 0.15])
    assert found == approx([0.4 - pool, eth + eth_share * pool, ada + (1 - eth_share) * pool, 0.6 - eth - ada])


@pytest.mark.parametrize(
    ("score", "holdings", "trend"),
    [
        (BULL, {"BTC": 0.2, "ETH": 0.2}, [1, 0]),
        (BEAR, {"BTC": 0.2, "ETH": 0.2}, [0, 1]),
        (BEAR, {"TRX": 0.2, "ETH": 0.2}, [1, 0]),
        (BEAR, {"BTC": 0.2, "ETH": 0.0}, [1, 0]),
        (BULL, {"BTC": 0.2, "LTC": 0.2}, [0, 1]),
        (BEAR, {"BTC": 0.2}, [1]),
    ],
    ids=["leads in bull", "lags in bear", "no BTC", "empty donors", "no receiver", "alone"],
)
def test_dominance_is_idle(score, holdings, trend):
    assert apply(overlays.dominance, score, holdings, trend=trend) is None


def test_the_floor_is_paid_by_other_assets_and_never_by_cash():
    assert apply(overlays.btc_floor, VOLATILE, {"BTC": 0.1, "A": 0.3, "B": 0.1}) == approx([0.18, 0.24, 0.08, 0.5])
    assert apply(overlays.btc_floor, VOLATILE, {"BTC": 0.1, "A": 0.05}) == approx([0.15, 0, 0.85])


def test_the_floor_is_idle():
    assert apply(overlays.btc_floor, BULL, {"BTC": 0.1, "A": 0.4}) is None
    assert apply(overlays.btc_floor, BEAR, {"BTC": 0.1, "A": 0.4}) is None
    assert apply(overlays.btc_floor, VOLATILE, {"BTC": 0.2, "A": 0.4}) is None
    assert apply(overlays.btc_floor, VOLATILE, {"BTC": 0.0, "A": 0.4}, tradable=[0, 1]) is None


@pytest.mark.parametrize(("held", "gain"), [(0.1, 0.08 * tanh(1)), (0.28, 0.02), (0.35, 0)])
def test_onchain_tilt_lifts_btc_up_to_its_cap(held, gain):
    holdings = {"BTC": held, "A": 0.3, "B": 0.15, "C": 0.15}
    found = apply(overlays.onchain_tilt, BEAR, holdings, activity=[2, 1, 0, nan])
    assert found == approx([held + gain, 0.3 - gain / 2, 0.15 - gain / 4, 0.15 - gain / 4, 0.4 - held])


@pytest.mark.parametrize(
    ("score", "activity"),
    [(BULL, [2, 0]), (VOLATILE, [2, 0]), (BEAR, [0.09, 0]), (BEAR, [0, 2]), (BEAR, [2, nan]), (BEAR, [nan, -2])],
)
def test_onchain_tilt_is_idle(score, activity):
    assert apply(overlays.onchain_tilt, score, {"BTC": 0.1, "A": 0.4}, activity=activity) is None


@pytest.mark.parametrize(("score", "cash"), [(BULL, 0.08), (0.0, 0.25), (-0.12, 0.08 + 0.17 * exp(-1))])
def test_cash_target(score, cash):
    found = apply(overlays.cash_target, score, {"A": 0.6, "B": 0.2})
    assert found == approx([0.75 * (1 - cash), 0.25 * (1 - cash), cash])


def test_cash_target_leaves_bear_markets_and_empty_portfolios_alone():
    assert apply(overlays.cash_target, BEAR, {"A": 0.6}) is None
    assert apply(overlays.cash_target, BULL, {"A": 0.0}) == [0, 1]


def test_transition_cuts_exposure_as_a_bull_market_ends():
    kept = 1 - 0.35 * tanh(0.4)
    assert apply(overlays.transition, 0.25, {"A": 0.8}, previous=0.35) == approx([0.8 * kept, 1 - 0.8 * kept])


@pytest.mark.parametrize(("previous", "score"), [(None, 0.0), (0.29, 0.0), (0.9, 0.4), (0.4, -0.4)])
def test_transition_is_idle(previous, score):
    assert apply(overlays.transition, score, {"A": 0.8}, previous=previous) is None


def test_drawdown_raises_cash_up_to_its_ceiling():
    kept = 1 - 0.2 * tanh(0.2)
    assert apply(overlays.drawdown, BEAR, {"A": 0.9}, drawdown=0.03) == approx([0.9 * kept, 1 - 0.9 * kept])
    assert apply(overlays.drawdown, BEAR, {"A": 0.9}, drawdown=0.5) == approx([0.81, 0.19])


@pytest.mark.parametrize(("score", "held", "fall"), [(BEAR, 0.75, 0.5), (0.1, 1.0, 0.5), (BEAR, 1.0, 0.0)])
def test_drawdown_never_lowers_cash_and_needs_a_fall_in_a_weak_market(score, held, fall):
    assert apply(overlays.drawdown, score, {"A": held}, drawdown=fall) is None
