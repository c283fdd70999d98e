import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.council.parameters import TrendOverlay
from mrc.council.trend import Trends, control_trend, measure_trends


def share(closes, *lookbacks):
    return measure_trends(np.array(closes, float)[:, None], TrendOverlay(lookback_days=lookbacks)).share.item()


@pytest.mark.parametrize(
    ("closes", "up"),
    [
        ([10, 15, 20], 1),
        ([10, 20, 16], 1),
        ([10, 20, 15], 0),  # half of the range is given back
        ([10, 20, 14, 19], 0),  # and it stays out
        ([10, 20, 14, 21], 1),  # until a new high
        ([20, 10, 19], 0),
        ([10, 10, 10], 0),
        ([np.nan, np.nan, 10, np.nan, 12], 1),
        ([np.nan, np.nan, 10], 0),
    ],
)
def test_a_channel_is_up_from_a_high_until_its_midpoint(closes, up):
    assert share(closes, 5) == up


def test_each_channel_sees_only_its_own_days():
    assert share([99, 10, 11, 12], 2, 3, 4, 9) == 0.5


@given(st.lists(st.floats(1, 100), min_size=2, max_size=30), st.integers(2, 30))
def test_it_equals_the_rule_spelt_out(closes, days):
    window = closes[-days:]
    high = window.index(max(window))  # to equal a high is no new one
    assert share(closes, days) == (min(window[high:]) > (max(window) + min(window)) / 2)


def test_volatility_is_yearly_and_counts_a_move_across_a_gap():
    closes = np.exp([[9, np.nan], [0, np.nan], [0.1, 0], [0, np.nan], [0.1, 0.3], [0, 0.7], [0.1, 0.7]])
    found = measure_trends(closes, TrendOverlay(volatility_days=5)).volatility
    assert found == pytest.approx([0.1 * math.sqrt(365), math.sqrt(365 * 0.25 / 3)])


def test_what_is_taken_away_becomes_cash():
    trends = Trends(np.array([1, 0.5, np.nan]), np.array([0.4, 1.6, np.nan]))
    portfolio, drivers = control_trend(np.array([0.4, 0.4, 0, 0.2]), trends, TrendOverlay())
    assert portfolio == pytest.approx([0.4, 0.1, 0, 0.5])
    assert drivers == pytest.approx({"trending": 0.75, "calm": 0.5 / 0.6})
