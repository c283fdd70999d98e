import csv
from collections import Counter
from dataclasses import FrozenInstanceError
from datetime import date
from math import nan, sqrt, tanh

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mrc.council.parameters import RegimeParameters
from mrc.data.market import Bars, MarketData, Observations
from mrc.data.perception.replay import market_days
from mrc.days import DAY_NS, close_ns, day_number
from mrc.errors import DataError
from mrc.settings import Settings
from mrc.settings.tree import PAPER_UNIVERSE

PRICE_FIELDS = ("open", "high", "low", "close", "volume")


def bars(closes):
    """Daily bars from their closes; NaN is a missing day."""
    closes = np.array(closes, float)
    rows = np.flatnonzero(~np.isnan(closes))
    return Bars(rows, *[closes[rows]] * 5)


def signal(values, last_day, delay=0):
    """A value a day, published `delay` nanoseconds after that day's close and current for two more days."""
    count = len(values)
    times = np.arange(last_day - count + 1, last_day + 1) * DAY_NS
    published = times + DAY_NS + delay
    labels = np.full(count, "", object)
    return Observations(times, published, published + 2 * DAY_NS, np.array(values, float), np.ones(count), labels)


def observe(closes, first, last, signals=None, universe=None, **regime):
    market = MarketData({asset: bars(values) for asset, values in closes.items()}, signals or {})
    parameters = Settings(regime=RegimeParameters(**regime))
    return {today.day: today for today in market_days(market, universe or list(closes), parameters, first, last)}


def tradable_days(days, asset):
    return [day for day, today in days.items() if asset in today.evidence.assets]


def contents(today):
    evidence, state = today.evidence, today.state
    arrays = [getattr(evidence, name) for name in PRICE_FIELDS]
    arrays += [state.tradable, state.returns, state.trend, state.activity]
    arrays += [series.values for series in evidence.signals.values()]
    return evidence.regime, evidence.assets, list(evidence.signals), [array.tobytes() for array in arrays]


def test_returns_and_trend_by_hand():
    today = observe({"BTC": [100] + [110] * 29 + [121], "A": [10] * 30 + [9]}, 30, 30)[30]
    assert today.evidence.date == date(1970, 1, 31)
    assert today.state.returns == approx([0.1, -0.1])
    assert today.state.trend == approx([0.21, -0.1])
    assert today.evidence.returns(30) == approx([0.21, -0.1])
    with pytest.raises(ValueError, match="1 to 149 days"):
        today.evidence.returns(150)


def test_a_late_listing_trades_after_thirty_days():
    days = observe({"NEW": [nan] * 10 + [5] * 35, "BTC": [100] * 45}, 30, 44)
    assert tradable_days(days, "NEW") == [40, 41, 42, 43, 44]
    assert days[39].evidence.close[-1].tolist() == [100]
    assert days[39].state.trend == approx([nan, 0], nan_ok=True)


@pytest.mark.parametrize(
    ("missing", "price_after", "resumes"),
    [(7, 12, 42), (8, 12, 73), (1, 10_000, 66)],
    ids=["short gap", "long gap", "reused symbol"],
)
def test_gaps(missing, price_after, resumes):
    closes = [10] * 35 + [nan] * missing + [price_after] * (45 - missing)
    days = observe({"BTC": [100] * 80, "A": closes}, 30, 79)
    assert tradable_days(days, "A") == [*range(30, 35), *range(resumes, 80)]
    assert not any(today.state.returns.any() for today in days.values())
    assert {day: today.ended_gaps["A"].days for day, today in days.items() if today.ended_gaps} == {
        35 + missing: missing
    }
    assert all(np.isfinite(today.state.trend[today.state.tradable]).all() for today in days.values())


def test_the_basket_is_renormalised_and_need_not_be_traded():
    closes = {"BTC": [100] + [108] * 30, "ETH": [100] + [92] * 30, "BNB": [nan] + [5] * 30, "A": [1] * 31}
    evidence = observe(closes, 30, 30, universe=["A"])[30].evidence
    assert evidence.assets == ("A",)
    assert evidence.regime.score == approx(0.1 * tanh(0.02 / 0.05))


def test_warm_up_starts_the_score_earlier():
    closes = {"BTC": 100 * 1.01 ** np.arange(60)}
    warmed = observe(closes, 50, 50, warmup_days=20)[50].state.regime
    assert warmed == observe(closes, 30, 50)[50].state.regime
    assert (warmed.label, observe(closes, 50, 50)[50].state.regime.label) == ("bull", "volatile")


def test_a_day_that_cannot_be_decided_is_an_error():
    with pytest.raises(DataError, match="regime cannot be scored on 1970-01-30"):
        observe({"BTC": [100] * 40}, 29, 30)
    with pytest.raises(DataError, match=r"No asset .* 1970-02-01"):
        observe({"BTC": [100] * 31 + [nan, 100]}, 30, 32)


@pytest.mark.parametrize(("delay", "seen"), [(0, [32, 33, 34]), (1, [33, 34])])
def test_a_signal_is_seen_from_its_publication_until_it_is_stale(delay, seen):
    days = observe({"BTC": [100] * 40}, 30, 39, {"news": signal([7], 32, delay)})
    assert [day for day, today in days.items() if "news" in today.evidence.signals] == seen


def test_onchain_activity_by_hand():
    signals = {
        "onchain/BTC/AdrActCnt": signal([0, 0, 0, 0, 5], 30),  # z = 4/√5
        "onchain/BTC/TxCnt": signal([1e9] + [1] * 29 + [0], 30),  # z = −29/√30, as the first is out of the window
        "onchain/FLAT/TxCnt": signal([0.1] * 9, 30),
        "onchain/SHORT/TxCnt": signal([1, 2, 3, 9], 30),
        "onchain/STALE/TxCnt": signal([1, 2, 3, 4, 9], 27),
    }
    state = observe({asset: [1] * 31 for asset in ("BTC", "FLAT", "SHORT", "STALE")}, 30, 30, signals)[30].state
    assert state.activity == approx([(4 / sqrt(5) - 29 / sqrt(30)) / 2, 0, nan, nan], nan_ok=True)


def test_evidence_cannot_be_changed():
    evidence = observe({"BTC": [100] * 31}, 30, 30, {"news": signal([7], 30)})[30].evidence
    series = evidence.signals["news"]
    prices = [getattr(evidence, name) for name in PRICE_FIELDS]
    for array in (*prices, series.times, series.values, series.weights, series.labels):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = array[-1]
    with pytest.raises(FrozenInstanceError):
        evidence.assets = ()
    with pytest.raises(TypeError):
        evidence.signals["news"] = series


@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1), st.integers(35, 55), st.integers(0, 2 * DAY_NS))
def test_later_data_changes_no_earlier_day(seed, cut, delay):
    def world(future_seed):
        past, future = np.random.default_rng(seed), np.random.default_rng([seed, future_seed])

        def noise(known):
            return np.where(known, past.random(60), future.random(60))

        known = np.arange(60) <= cut
        closes = {asset: 1 + noise(known) for asset in ("BTC", "ETH", "A")}
        closes["A"][noise(known) < 0.2] = nan
        released = np.array([close_ns(day) + delay <= close_ns(cut) for day in range(60)])
        signals = {f"onchain/{asset}/TxCnt": signal(noise(released), 59, delay) for asset in closes}
        return [contents(today) for today in observe(closes, 30, 59, signals).values()]

    one, other = world(1), world(2)
    assert one[: cut - 29] == other[: cut - 29]
    assert one[cut - 29] != other[cut - 29]


@pytest.mark.parametrize(("formula", "counts"), [("basket", (430, 285, 322)), ("printed", (548, 407, 82))])
def test_regime_days_of_the_papers_window(real_data, formula, counts):
    history = {}
    for asset in PAPER_UNIVERSE:
        rows = list(csv.DictReader((real_data / f"market/prices/{asset}USDT.csv").read_text().splitlines()))
        days = np.array([day_number(date.fromisoformat(row["date"])) for row in rows])
        history[asset] = Bars(days, *(np.array([float(row[name]) for row in rows]) for name in PRICE_FIELDS))
    window = day_number(date(2023, 3, 1)), day_number(date(2025, 12, 31))
    parameters = Settings(regime=RegimeParameters(formula=formula))
    days = market_days(MarketData(history), PAPER_UNIVERSE, parameters, *window)
    labels = Counter(today.state.regime.label for today in days)
    assert (labels["bull"], labels["bear"], labels["volatile"]) == counts
