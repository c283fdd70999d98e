import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.runs.records import ExecutionTrace
from mrc.runs.track_record import TrackRecord

GROWTH = st.floats(0.5, 2)


def opened(value=1000.0):
    record = TrackRecord()
    record.close(value, value)
    return record


@given(st.lists(st.lists(st.tuples(GROWTH, st.floats(-0.999, 50)), min_size=1, max_size=3), max_size=12))
def test_transfers_change_neither_the_curve_nor_the_drawdown(days):
    record, value, paid_in, alone, peak = opened(), 1000.0, 1000.0, 1000.0, 1000.0
    for day in days:
        for growth, share in day:
            value, alone = value * growth, alone * growth
            record.transfer(amount := share * value, value)
            value, paid_in = value + amount, paid_in + amount
        record.close(value)
        peak = max(peak, alone)
        assert (record.net_equity, record.drawdown) == pytest.approx((alone, 1 - alone / peak), abs=1e-9)
        assert record.profit == pytest.approx(value - paid_in)


@given(st.lists(st.floats(1e-3, 1e9), max_size=20))
def test_without_transfers_the_curve_is_the_value_exactly(values):
    record = opened(1.0)
    for value in values:
        record.close(value)
        assert record.net_equity == value


@pytest.mark.parametrize("dust", [0, 3])
def test_an_emptied_account_stands_still(dust):
    record = opened()
    record.transfer(dust - 900, 900, leaves_dust=dust > 0)
    record.close(dust / 3, only_dust=dust > 0)
    record.transfer(5000, 0)
    record.close(4500)
    assert (record.net_equity, record.drawdown, record.profit) == pytest.approx((810, 0.19, -600 - dust))


def test_after_a_total_loss_later_returns_still_count():
    record = opened()
    record.close(0)
    assert (record.drawdown, record.profit) == pytest.approx((1, -1000))
    lost = record.net_equity
    record.transfer(100, 0), record.reset_peak(), record.close(80)
    assert (record.drawdown, record.net_equity / lost, lost * 1e9) == pytest.approx((0.2, 0.8, 1))


def test_only_a_close_sets_a_peak():
    record = opened()
    record.transfer(1, 2000)
    assert record.drawdown == 0
    record.close(1000.5)
    assert record.drawdown == pytest.approx(0)


def test_older_records_have_their_transfers_at_the_close():
    record, curve = TrackRecord(), []
    for equity, flow, more in [
        (500, 0, {}),
        (900, 500, {}),
        (0, -450, {}),
        (2000, 0, {}),
        (1500, 3000, {}),
        (7, 0, {"net_equity": 9}),
    ]:
        record.read(ExecutionTrace(equity, equity, {}, {}, [], {}, flow, **more))
        curve.append(record.net_equity)
    assert (curve, record.paid_in) == (pytest.approx([500, 400, 200, 200, 60, 9]), 5550)
