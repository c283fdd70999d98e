import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.data.liquidity import Liquidity
from mrc.portfolio.sizing import Lot, plan_rebalance, with_liquidity
from mrc.portfolio.valuation import Holdings
from mrc.runs.records import CUT_TO_VOLUME, NO_VOLUME
from mrc.settings.tree import Costs

ASSET = st.tuples(st.floats(1e-6, 1e5), st.floats(0, 1e5), st.floats(0, 1), st.sampled_from([0, 1e-8, 1e-3, 1]))


@given(
    st.lists(ASSET, min_size=1, max_size=8), st.floats(0, 1e6), st.floats(0, 0.1), st.floats(0, 100), st.floats(0, 100)
)
def test_orders_never_oversell_overdraw_or_break_a_lot(assets, cash, band, fee, slippage):
    rows = {f"C{number}": row for number, row in enumerate(assets)}
    prices = {name: row[0] for name, row in rows.items()}
    held = {name: row[1] / row[0] for name, row in rows.items()}
    total = max(1, sum(row[2] for row in assets))
    lots = {name: Lot(row[3], 5) for name, row in rows.items()}
    costs = Costs(fee, slippage)
    plan = plan_rebalance(
        Holdings(cash, held, prices, {}), {name: row[2] / total for name, row in rows.items()}, lots, band
    )
    buys = plan.buys(cash, costs)
    assert all(quantity <= held[name] * (1 + 1e-14) for name, quantity in plan.sells.items())
    assert (
        sum(quantity * prices[name] for name, quantity in buys.items()) * (1 + costs.fee) * (1 + costs.slippage) <= cash
    )
    assert all(quantity * prices[name] >= 5 for name, quantity in (plan.sells | buys).items())
    assert not plan.sells.keys() & buys.keys()
    assert not plan.skipped.keys() & (plan.sells | buys).keys()


@pytest.mark.parametrize(
    ("step", "quantity", "floored"), [(1, 99.9, 99), (0.1, 0.3, 0.3), (1e-8, 0.29, 0.29), (0, 1.5, 1.5)]
)
def test_a_quantity_is_floored_to_whole_steps(step, quantity, floored):
    assert Lot(step).floor(quantity) == pytest.approx(floored, abs=1e-12)


def test_impact_is_the_square_root_law_up_to_its_bound():
    lots, liquidity = {"A": Lot()}, {"A": Liquidity(volume=10_000, volatility=0.05)}
    lot = with_liquidity(lots, liquidity, Costs(impact=2))["A"]
    assert (lot.impact(400), lot.impact(1e12)) == (pytest.approx(2 * 0.05 * (400 / 10_000) ** 0.5), 0.9)
    assert lot.most > 1e300
    assert with_liquidity(lots, {}, Costs()) == lots


@pytest.mark.parametrize(("cash", "weight"), [(1000, 1), (1000, 0.9), (1e5, 1)])
def test_buys_with_impact_spend_nearly_all_the_cash_and_no_more(cash, weight):
    costs = Costs(10, 5, impact=1)
    lots = with_liquidity({"A": Lot()}, {"A": Liquidity(100, 0.05)}, costs)
    (quantity,) = plan_rebalance(Holdings(cash, {}, {"A": 1}, {}), {"A": weight}, lots, 0).buys(cash, costs).values()
    paid = quantity * (1.0005 + min(0.9, 0.05 * (quantity / 100) ** 0.5)) * 1.001
    assert 0.9999 * cash < paid <= cash


def test_spare_cash_does_not_enlarge_a_buy_with_impact():
    costs = Costs(impact=1)
    lots = with_liquidity({"A": Lot()}, {"A": Liquidity(100, 0.05)}, costs)
    assert plan_rebalance(Holdings(1000, {}, {"A": 10}, {}), {"A": 0.5}, lots, 0).buys(1000, costs) == {"A": 50}


def test_orders_are_cut_to_their_share_of_the_volume():
    liquidity = {"SOLD": Liquidity(100, 0), "BOUGHT": Liquidity(200, 0), "IDLE": Liquidity(0, 0)}
    lots = with_liquidity(dict.fromkeys(liquidity, Lot()), liquidity, Costs(max_volume_share=0.1))
    holdings = Holdings(0, {"SOLD": 500, "IDLE": 500}, dict.fromkeys(liquidity, 1), {})
    plan = plan_rebalance(holdings, {"BOUGHT": 1}, lots, 0)
    assert (plan.sells, plan.wanted) == ({"SOLD": 10}, {"BOUGHT": 20})
    assert plan.skipped == {"SOLD": CUT_TO_VOLUME, "BOUGHT": CUT_TO_VOLUME, "IDLE": NO_VOLUME}


def test_a_coin_that_left_the_target_is_sold_even_within_the_band():
    holdings = Holdings(990, {"LEFT": 5, "KEPT": 5}, {"LEFT": 1, "KEPT": 1}, {})
    assert plan_rebalance(holdings, {"KEPT": 0}, {"LEFT": Lot(), "KEPT": Lot()}, 0.01).sells == {"LEFT": 5}
