"""Faults that users of other backtesters have met, each run through the real engine."""

import numpy as np
import pytest

from tests.support import (
    HISTORY,
    UNCONTROLLED,
    assert_books_add_up,
    backtest,
    date,
    flat,
    make_catalog,
    record_views,
    walk,
)


def follow(tmp_path, closes, portfolios, volume=1e6, **more):
    settings = make_catalog(tmp_path, closes, volume) | record_views(tmp_path, portfolios) | UNCONTROLLED
    return backtest(tmp_path / "run", settings | {"capital": 1000} | more)


def test_swapping_at_flat_prices_loses_exactly_the_fees(tmp_path):
    run = follow(tmp_path, {"BTC": flat(20), "ETH": flat(20, 7)}, [{"BTC": 1}, {"ETH": 1}] * 10)
    fees = sum(float(fill["fee"]) for fill in run.fills if fill["date"] < str(date(19)))
    assert len(run.fills) == 39
    assert run.equity["mrc"][-1] == pytest.approx(1000 - fees, abs=1e-6)
    assert run.equity["mrc"][-1] == pytest.approx(1000 / 1.001 * (0.999 / 1.001) ** 18, rel=1e-7)


@pytest.mark.parametrize("volume", [0, 1e-6, 3, 5e14])
def test_fully_invested_on_any_volume_with_costs_never_overdraws(tmp_path, volume):
    closes = {"BTC": walk(25, 1, 30_000), "ADA": walk(25, 2, 0.3), "SHIB": np.round(walk(25, 3) / 1e7, 8)}
    portfolios = [dict(zip(closes, row, strict=True)) for row in np.random.default_rng(0).random((25, 3)).tolist()]
    costs = {"fee_bps": 50, "slippage_bps": 30}
    run = follow(tmp_path, closes, portfolios, volume, costs=costs, capital=1e6)
    assert_books_add_up(run, 1e6)
    assert {order["status"] for day in run.decisions for order in day["execution"]["orders"]} == {"filled"}
    assert max(day["execution"]["cash"] for day in run.decisions[1:]) < 1
    by_date = {day["date"]: day["evidence"]["close"] for day in run.decisions}
    for fill in run.fills:
        moved = float(fill["price"]) / by_date[fill["date"]][fill["asset"]] - 1
        assert moved == pytest.approx(0.003 if fill["side"] == "buy" else -0.003, abs=2e-7)
        assert float(fill["fee"]) == pytest.approx(float(fill["value"]) * 0.005, abs=1e-7)


def test_dust_is_noted_and_the_other_orders_go_ahead(tmp_path):
    crashed = flat(3)
    crashed[HISTORY + 1 :] = 30
    closes = {"BTC": flat(3), "ETH": flat(3), "ZEC": crashed}
    run = follow(tmp_path, closes, [{"ZEC": 0.01, "BTC": 0.99}, {"ETH": 1}, {"ETH": 1}])
    account = run.decisions[1]["execution"]
    assert account["holdings"]["ZEC"] * 30 == pytest.approx(3, abs=0.01)
    assert account["skipped"] == {"ZEC": "dust"}
    assert [(order["side"], order["asset"]) for order in account["orders"]] == [("sell", "BTC"), ("buy", "ETH")]


def test_a_coin_whose_bars_stop_is_frozen_and_named(tmp_path):
    stopped = walk(20, 3)
    stopped[HISTORY + 10 :] = np.nan
    closes = {"BTC": walk(20, 1), "ETH": walk(20, 2), "FTT": stopped}
    run = follow(tmp_path, closes, [dict.fromkeys(closes, 1)] * 20, capital=1e5)
    held = sum(float(f["quantity"]) * (1 if f["side"] == "buy" else -1) for f in run.fills if f["asset"] == "FTT")
    for day in run.decisions[10:]:
        assert day["execution"]["frozen"] == {"FTT": pytest.approx(held * stopped[HISTORY + 9])}
        assert day["target"]["FTT"] == 0
        assert {order["asset"] for order in day["execution"]["orders"]} <= {"BTC", "ETH"}
        assert "FTT cannot be traded" in day["notes"][0]
    assert run.fills[-1]["date"] == str(date(19))
    assert any("last one: FTT (10 days)" in notice for notice in run.summary["notices"])
    assert all(np.isfinite(curve).all() for curve in run.equity.values())
    assert_books_add_up(run, 1e5)


def test_a_late_listing_joins_once_it_has_history(tmp_path):
    late = walk(45, 3)
    late[: HISTORY + 5] = np.nan
    run = backtest(tmp_path / "run", make_catalog(tmp_path, {"BTC": walk(45, 1), "ETH": walk(45, 2), "NEW": late}))
    assert [day["target"]["NEW"] > 0 for day in run.decisions] == [False] * 35 + [True] * 10


@pytest.mark.parametrize(("before", "after", "equity"), [(0.00005, 8.87, 1000), (8.87, 0.00887, 500.5)])
def test_a_reused_symbol_is_flagged_and_never_a_gain(tmp_path, before, after, equity):
    luna = np.concatenate([flat(3, before), np.full(18, np.nan), np.full(39, after)])
    closes = {"BTC": flat(60), "ETH": flat(60), "LUNA": luna}
    run = follow(tmp_path, closes, [{"BTC": 1, "LUNA": 1}] * 60, costs={"fee_bps": 0})
    assert run.equity["mrc"][-1] == pytest.approx(equity, abs=0.01)
    assert all(curve.max() < 1000.001 for curve in run.equity.values())
    assert all(value == 0 for value in run.decisions[-1]["credit"]["values"].values())
    assert any(f"LUNA came back on {date(21)}" in notice for notice in run.summary["notices"])
    assert run.decisions[-1]["execution"]["holdings"]["LUNA"] > 0


def test_a_short_gap_earns_no_credit(tmp_path):
    halted = np.concatenate([flat(3), np.full(2, np.nan), np.full(5, 200.0)])
    run = follow(tmp_path, {"BTC": flat(10), "ETH": halted}, [{"ETH": 1}] * 10, costs={"fee_bps": 0})
    assert all(day["evidence"]["returns"]["ETH"] == 0 for day in run.decisions)
    assert "gap of 2 day(s)" in run.decisions[5]["notes"][0]
    assert run.equity["mrc"][-1] == pytest.approx(2000)


def test_the_band_leaves_small_deviations_alone(tmp_path):
    portfolios = [{"BTC": btc, "ETH": 0.9 - btc, "cash": 0.1} for btc in (0.5, 0.515, 0.53)]
    run = follow(tmp_path, {"BTC": flat(3), "ETH": flat(3)}, portfolios, execution={"band": 0.02}, costs={"fee_bps": 0})
    assert run.decisions[1]["execution"]["skipped"] == {"BTC": "within the band", "ETH": "within the band"}
    assert [float(fill["value"]) for fill in run.fills] == pytest.approx([500, 400, 30, 30], abs=1e-5)


def test_more_orders_than_the_engines_default_rate_all_fill(tmp_path):
    closes = {f"C{number}": flat(2) for number in range(120)}
    run = follow(tmp_path, closes, [dict.fromkeys(closes, 1)] * 2, capital=1e5)
    assert len([fill for fill in run.fills if fill["date"] == str(date(0))]) == 120
    assert "the universe in equal parts" in run.summary["notices"][0]
    assert set(run.summary["strategies"]) == {"mrc", "equal_weight"}
