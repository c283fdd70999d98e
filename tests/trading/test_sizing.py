import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.settings.tree import Costs
from mrc.trading.accounting.valuation import Holdings
from mrc.trading.execution.sizing import Lot, plan_rebalance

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
