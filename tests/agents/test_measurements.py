import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.agents.measurements import average, change, difference, growth, last_days, weighted_average
from mrc.data.perception.history import Observation, SignalHistory
from mrc.days import DAY_NS
from mrc.evidence import Series


def series(values_by_day):
    days = sorted(values_by_day)
    values = np.array([values_by_day[day] for day in days])
    return Series(np.array(days, "datetime64[D]"), values, np.array(days, float), np.full(len(days), "", object))


def measured(rows, days):
    windowed = [measure(rows, days) for measure in (average, weighted_average, difference, change)]
    return [*windowed, growth(rows), last_days(rows, days).tolist()]


@given(st.integers(0, 2**32 - 1), st.integers(0, 100), st.integers(1, 220), st.integers(1, 130))
def test_rows_outside_a_snapshot_change_no_measurement(seed, span, stop, days):
    random = np.random.default_rng(seed)
    times = (random.integers(0, 3, 240).cumsum() * DAY_NS).tolist()
    rows = [Observation("signal", time, time, time, *random.uniform(1, 2, 2).tolist(), "") for time in times]
    now, whole, alone = times[stop - 1], SignalHistory(span), SignalHistory(1000)
    whole.add(rows[:stop])
    snapshot = whole.current(now)[0]
    whole.add(rows[stop:])
    alone.add(row for row in rows[:stop] if row.time >= now - span * DAY_NS)
    assert measured(snapshot["signal"], days) == measured(alone.current(now)[0]["signal"], days)


def test_windows_go_by_date():
    rows = series({1: 100.0, 8: 2.0, 9: 4.0, 10: 9.0})
    assert measured(rows, 2) == [6.5, (9 * 4 + 10 * 9) / 19, 7.0, 3.5, None, [4.0, 9.0]]


@pytest.mark.parametrize(("day", "expected"), [(11, None), (10, 4.0), (3, 4.0), (2, None)])
def test_an_earlier_value_may_be_a_week_older_than_asked_for(day, expected):
    assert difference(series({day: 1.0, 40: 5.0}), 30) == expected


def test_growth_is_four_weeks_over_the_eight_before():
    assert growth(series({day: 99.0 if day <= 16 else 2.0 if day <= 72 else 3.0 for day in range(101)})) == 0.5
