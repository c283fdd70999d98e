from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mrc.data.anomalies import Gap
from mrc.data.perception.history import CLOSE, Observation, PriceHistory, SignalHistory
from mrc.days import DAY_NS


def prices(closes):
    """Eight days of one asset's history, which survives gaps of up to two days."""
    history = PriceHistory(["A"], days=8, max_gap_days=2)
    gaps = [history.add("A", day, [close] * 5) for day, close in closes]
    return history, [gap for gap in gaps if gap]


def value(day, number, lasts=2):
    return Observation("signal", day * DAY_NS, day * DAY_NS, (day + lasts) * DAY_NS, number, 1.0, "")


def test_old_bars_roll_out():
    history, gaps = prices((day, 100 + day) for day in range(20))
    assert (history.bars[CLOSE, :, 0].tolist(), gaps) == (list(range(112, 120)), [])


def test_repeated_and_older_bars_are_ignored():
    history, _ = prices([(1, 10), (2, 11), (2, 99), (1, 99)])
    assert_array_equal(history.bars[CLOSE, -3:, 0], [nan, 10, 11])


def test_a_late_bar_lands_on_its_own_day():
    history, _ = prices([(1, 10)])
    history.advance(3)
    history.add("A", 2, [11] * 5)
    assert_array_equal(history.bars[CLOSE, -3:, 0], [10, 11, nan])


def test_a_short_gap_is_reported_and_bridged_but_not_filled():
    history, gaps = prices([(1, 10), (4, 20)])
    assert gaps == [Gap(2, 3, 2.0)]
    assert history.carried_closes(3)[:, 0].tolist() == [10, 10, 10, 20]
    assert_array_equal(history.bars[CLOSE, -4:, 0], [10, nan, nan, 20])


def test_a_close_is_carried_no_longer_than_a_short_gap():
    history, _ = prices([(1, 10)])
    history.advance(4)
    assert_array_equal(history.carried_closes(4)[:, 0], [nan, 10, 10, 10, nan])


@pytest.mark.parametrize(
    ("day", "close", "bars_kept"),
    [(5, 10, 1), (3, 50, 1), (3, 2, 1), (3, 49, 2), (2, 1000, 2)],
    ids=["long gap", "five times", "a fifth", "under five times", "a jump without a gap"],
)
def test_what_restarts_a_history(day, close, bars_kept):
    history, _ = prices([(1, 10), (day, close)])
    assert np.isfinite(history.bars[CLOSE]).sum() == bars_kept


def test_a_stale_signal_is_absent_until_it_resumes():
    history = SignalHistory(days=30)
    history.add([value(1, 5.0)])
    assert history.current(3 * DAY_NS)[0]["signal"].latest == 5
    stale = history.current(3 * DAY_NS + 1)[0]
    assert ("signal" in stale, stale.get("signal"), len(stale), list(stale)) == (False, None, 0, [])
    history.add([value(9, 6.0)])
    assert history.current(9 * DAY_NS)[0]["signal"].values.tolist() == [5, 6]


def test_a_series_is_cut_to_its_span():
    history = SignalHistory(days=3)
    for day in range(10):
        history.add([value(day, day, lasts=100)])
    assert history.current(9 * DAY_NS)[0]["signal"].values.tolist() == [6, 7, 8, 9]
    assert "signal" not in history.current(20 * DAY_NS)[0]


@given(st.permutations(range(12)), st.integers(1, 15))
def test_a_snapshot_holds_the_rows_of_its_span_that_had_arrived(days, span):
    history, snapshots = SignalHistory(days=span), []
    for day in days:
        history.add([Observation("signal", day * DAY_NS, day * DAY_NS, 99 * DAY_NS, day + 0.5, day + 2.0, "")])
        snapshots.append(history.current(12 * DAY_NS)[0])
    for arrived, snapshot in enumerate(snapshots, 1):
        kept = sorted(day for day in days[:arrived] if day >= 12 - span)
        expected = [[day * DAY_NS for day in kept], [day + 0.5 for day in kept], [day + 2 for day in kept]]
        assert list(snapshot) == (["signal"] if kept else [])
        for found in snapshot.values():
            assert [column.tolist() for column in (found.times, found.values, found.weights)] == expected


@given(st.integers(1, 140), st.integers(0, 2**32 - 1), st.sampled_from([0, 2, 100]))
def test_snapshots_are_ordered_and_keep_only_what_had_arrived(count, seed, lateness):
    days = np.argsort(np.arange(count) + np.random.default_rng(seed).uniform(0, lateness, count)).tolist()
    history, snapshots = SignalHistory(days=1000), []
    for day in days:
        history.add([value(day, day, lasts=1000)])
        snapshots.append(history.current(count * DAY_NS)[0])
    for arrived, snapshot in enumerate(snapshots, 1):  # each is first read after all the later values came
        series = snapshot["signal"]
        assert series.values.tolist() == sorted(days[:arrived])
        assert series.times.astype("datetime64[D]").astype(int).tolist() == sorted(days[:arrived])


@given(st.permutations(range(10)), st.lists(st.integers(0, 9), min_size=10, max_size=10))
def test_a_series_is_the_same_whenever_it_is_first_read(days, delays):
    history, waiting = SignalHistory(days=100), []
    for step, (day, delay) in enumerate(zip(days, delays, strict=True)):
        history.add([Observation("signal", day * DAY_NS, 0, 99 * DAY_NS, day + 0.5, day + 2.0, f"day {day}")])
        waiting.append((min(9, step + delay), history.current(10 * DAY_NS)[0], sorted(days[: step + 1])))
        for _, snapshot, known in (each for each in waiting if each[0] == step):
            series = snapshot["signal"]
            rows = zip(series.values, series.weights, series.labels, strict=True)
            assert list(rows) == [(day + 0.5, day + 2, f"day {day}") for day in known]
            assert not any(
                each.flags.writeable for each in (series.times, series.values, series.weights, series.labels)
            )
