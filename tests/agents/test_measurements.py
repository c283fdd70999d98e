import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.agents.measurements import average, change, difference, growth, weighted_average
from mrc.days import DAY_NS
from mrc.readings import Readings


def readings(values_by_day):
    days = sorted(values_by_day)
    return Readings([day * DAY_NS for day in days], [values_by_day[day] for day in days], days, 0, len(days))


def measured(rows, days):
    windowed = [measure(rows, days) for measure in (average, weighted_average, difference, change)]
    return [*windowed, growth(rows), rows.last(days)]


@given(st.integers(0, 2**32 - 1), st.integers(0, 100), st.integers(1, 120), st.integers(1, 130))
def test_rows_outside_a_snapshot_change_no_measurement(seed, start, length, days):
    random, stop = np.random.default_rng(seed), start + length
    times = (random.integers(0, 3, 240).cumsum() * DAY_NS).tolist()
    columns = [times, *random.uniform(1, 2, (2, 240)).tolist()]
    alone = Readings(*(column[start:stop] for column in columns), 0, length)
    assert measured(Readings(*columns, start, stop), days) == measured(alone, days)


def test_windows_go_by_date():
    rows = readings({1: 100.0, 8: 2.0, 9: 4.0, 10: 9.0})
    assert measured(rows, 2) == [6.5, (9 * 4 + 10 * 9) / 19, 7.0, 3.5, None, [4.0, 9.0]]


@pytest.mark.parametrize(("day", "expected"), [(11, None), (10, 4.0), (3, 4.0), (2, None)])
def test_an_earlier_value_may_be_a_week_older_than_asked_for(day, expected):
    assert difference(readings({day: 1.0, 40: 5.0}), 30) == expected


def test_growth_is_four_weeks_over_the_eight_before():
    assert growth(readings({day: 99.0 if day <= 16 else 2.0 if day <= 72 else 3.0 for day in range(101)})) == 0.5
