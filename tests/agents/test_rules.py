import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.agents import Evidence, Series, View
from mrc.agents.agent import find_fault
from mrc.agents.panel import CreditReport
from mrc.agents.rules import SPECIALISTS, debate, read_out
from mrc.council.regime import LABELS, Regime

pytestmark = pytest.mark.filterwarnings("error")

TODAY = datetime.date(2022, 6, 1)
DAYS = 150
ONCHAIN = ("AdrActCnt", "TxCnt", "FeeTotNtv", "TxTfrCnt", "ChainTVL")
MARKET_WIDE = (
    *(f"fred/{name}" for name in ("DTWEXBGS", "DFII10", "VIXCLS", "CPIAUCSL")),
    *(f"web3/{name}" for name in ("stablecoin_supply_usd", "btc_transactions", "btc_hash_rate", "defi_tvl_usd")),
    "sentiment/fear_greed",
    "funding/BTC",
)


def path(drift=0.0, swing=0.02):
    """Closes whose daily log returns are drift ± swing in turn."""
    return 100 * np.exp(np.cumsum(drift + swing * (-1.0) ** np.arange(DAYS)))


def series(values, every=1, weights=1.0):
    values = np.asarray(values, dtype=float)
    times = np.datetime64(TODAY, "ns") - np.arange(len(values))[::-1] * np.timedelta64(every, "D")
    return Series(times, values, np.zeros(len(values)) + weights, np.full(len(values), "", dtype=object))


def step(before, after, days=28):
    return series([before] * 400 + [after] * days)


def evidence(closes=None, signals=None, label="volatile"):
    closes = closes or dict.fromkeys("ABCD", path())
    close = np.column_stack(list(closes.values()))
    close.flags.writeable = False
    return Evidence(TODAY, Regime(0.0, label), tuple(closes), close, close, close, close, close * 0, signals or {})


def propose(agent, *arguments, **options):
    return SPECIALISTS[agent]().propose(evidence(*arguments, **options))


def holding(invested, label, mix=(0.4, 0.3, 0.2, 0.1)):
    return View({**{a: invested * share for a, share in zip("ABCD", mix, strict=True)}, "cash": 1 - invested}, label)


def report(omega, values=None, confidence=1.0):
    return CreditReport(100, confidence, {}, {}, values or {}, omega, omega, None, omega, {})


class TestMarket:
    @pytest.mark.parametrize(
        ("drift", "label", "cash"), [(0.03, "bull", 0), (0, "volatile", 0.3), (-0.03, "bear", 0.6)]
    )
    def test_the_trend_sets_label_and_cash(self, drift, label, cash):
        view = propose("market", {"A": path(drift)})
        assert view.regime == label
        assert view.weights["cash"] == pytest.approx(cash, abs=0.05)

    def test_it_prefers_and_names_what_rises(self):
        view = propose("market", {"DOWN": path(-0.01), "UP": path(0.01)})
        assert view.weights["UP"] > 3 * view.weights["DOWN"]
        assert "strongest UP +0." in view.rationale
        assert "weakest DOWN -0." in view.rationale

    def test_calm_assets_get_more_but_a_peg_gets_only_double(self):
        weights = propose("market", {"PEG": path(swing=0), "B": path(swing=0.02), "WILD": path(swing=0.03)}).weights
        assert weights["B"] / weights["WILD"] == pytest.approx(1.5, rel=1e-3)
        assert weights["PEG"] / weights["B"] == pytest.approx(2, rel=0.15)

    def test_a_jump_in_volatility_raises_cash_and_ends_a_bull_call(self):
        close = path(0.02, 0.01)
        close[-20::2] *= 0.9
        view = propose("market", {"A": close})
        assert view.regime == "volatile"
        assert view.weights["cash"] > 0.2

    def test_holes_and_a_short_history_still_show_a_trend(self):
        close = path(0.02)
        close[:-31] = close[-9:-5] = np.nan
        view = propose("market", {"A": close})
        assert view.regime == "bull"
        assert "Missing" not in view.rationale

    def test_an_asset_without_history_is_named_and_does_not_move_the_score(self):
        view = propose("market", {"A": path(0.02), "NEW": np.append(np.full(DAYS - 1, np.nan), 5)})
        assert "Missing: trend of NEW" in view.rationale
        assert view.weights["cash"] == propose("market", {"A": path(0.02)}).weights["cash"]
        assert view.weights["NEW"] == view.weights["A"]


class TestOnchain:
    @pytest.mark.parametrize("name", [*(f"onchain/A/{metric}" for metric in ONCHAIN), *MARKET_WIDE[5:8]])
    def test_activity_sets_label_and_cash(self, name):
        busy, quiet = (propose("onchain", signals={name: step(100, level)}) for level in (130, 70))
        assert (busy.regime, quiet.regime) == ("bull", "bear")
        assert busy.weights["cash"] < 0.3 < quiet.weights["cash"]
        assert f"{name.rpartition('/')[2]} +30%" in busy.rationale

    def test_covered_assets_trade_weight_and_the_others_keep_an_equal_share(self):
        view = propose("onchain", signals={"onchain/A/TxCnt": step(100, 150), "onchain/B/TxCnt": step(100, 100)})
        assert view.weights["A"] > view.weights["C"] > view.weights["B"]
        assert view.weights["C"] == pytest.approx((1 - view.weights["cash"]) / 4, abs=1e-6)
        assert "activity of C, D" in view.rationale

    @pytest.mark.parametrize("unusable", [series(range(1, 40)), step(0, 5), series(range(1, 60), every=7)])
    def test_a_short_zero_or_sparse_series_is_missing(self, unusable):
        assert propose("onchain", signals={"onchain/A/TxCnt": unusable}) == propose("onchain")


class TestMacro:
    @pytest.mark.parametrize(
        ("name", "good", "bad", "cited"),
        [
            ("fred/DTWEXBGS", step(100, 97), step(100, 103), "dollar -3.0%"),
            ("fred/DFII10", step(-0.5, -1), step(-0.5, 0), "real yield -0.50"),
            ("fred/VIXCLS", step(20, 13), step(20, 35), "VIX 13.0"),
            ("fred/CPIAUCSL", step(100, 100.5), step(100, 108), "inflation 0.5%"),
            ("web3/stablecoin_supply_usd", step(100, 105), step(100, 95), "stablecoins +5.0%"),
            ("sentiment/fear_greed", step(50, 75), step(50, 20), "Fear & Greed 75"),
            ("funding/BTC", step(0, -0.0002), step(0, 0.001), "funding -0.020%"),
        ],
    )
    def test_each_gauge_points_the_documented_way(self, name, good, bad, cited):
        closes = {"CALM": path(swing=0.02), "WILD": path(swing=0.04)}
        bold, wary = (propose("macro", closes, {name: each}) for each in (good, bad))
        assert (bold.regime, wary.regime) == ("bull", "bear")
        assert bold.weights["cash"] < 0.3 < wary.weights["cash"]
        assert bold.weights["WILD"] > bold.weights["CALM"]
        assert wary.weights["WILD"] < wary.weights["CALM"]
        assert cited in bold.rationale
        assert name not in bold.rationale

    def test_missing_gauges_do_not_dilute_the_others(self):
        view = propose("macro", signals={"fred/VIXCLS": step(30, 30)})
        assert view.weights["cash"] == pytest.approx(0.3 + 0.3 * math.tanh(1), abs=1e-6)
        assert "Missing: fred/DTWEXBGS, fred/DFII10, web3/stablecoin_supply_usd" in view.rationale

    def test_a_change_is_not_measured_across_a_long_hole(self):
        assert propose("macro", signals={"fred/DTWEXBGS": series([100, 120], every=200)}) == propose("macro")

    def test_posts_tilt_their_asset_by_engagement(self):
        weights = propose("macro", signals={"posts/A": series([1, -1, -1], weights=[8, 1, 1])}).weights
        assert weights["A"] / weights["B"] == pytest.approx(1.3, rel=1e-4)


@pytest.mark.parametrize("agent", ["onchain", "macro"])
def test_without_signals_a_specialist_abstains_and_leaves_a_debate_to_the_others(agent):
    blind = propose(agent, label="bear")
    assert blind.weights == {**dict.fromkeys("ABCD", 0.175), "cash": 0.3}
    assert blind.regime == "bear"
    assert blind.rationale.startswith("Missing: ")
    informed = holding(0.9, "bull")
    joint = debate(evidence(), {agent: blind, "mine": informed})
    assert joint.weights == pytest.approx(informed.weights)
    assert joint.regime == "bull"
    assert f"{agent} abstains" in joint.rationale


class TestDebate:
    @pytest.mark.parametrize(
        ("labels", "label", "invested"),
        [
            (("bull", "bull"), "bull", 0.7),
            (("bear", "bear"), "bear", 0.45),
            (("bull", "bear"), "volatile", 0.5),
            (("bull", "volatile"), "bull", 0.6),
        ],
    )
    def test_agreement_and_conflict_move_it_from_the_mean_of_60_percent(self, labels, label, invested):
        joint = debate(evidence(), {"x": holding(0.8, labels[0]), "y": holding(0.4, labels[1])})
        assert joint.regime == label
        assert joint.weights == pytest.approx(holding(invested, label).weights)

    def test_each_member_is_trusted_on_the_assets_it_has_an_opinion_on(self):
        views = {"x": holding(1, "bull", (0.4, 0.1, 0.25, 0.25)), "y": holding(1, "bull", (0.25, 0.25, 0.05, 0.45))}
        expected = holding(1, "bull", (0.4, 0.1, 0.05, 0.45)).weights
        assert debate(evidence(), views).weights == pytest.approx(expected, abs=0.002)

    def test_a_concentrated_member_cannot_outshout_another(self):
        views = {"x": View({"A": 1}, "bull"), "y": View({"B": 1, "C": 1, "D": 1}, "bull")}
        assert debate(evidence(), views).weights["A"] == pytest.approx(0.5)

    def test_weights_are_normalised_and_what_cannot_be_bought_is_cash(self):
        views = {"x": View({"A": 30, "GONE": 10}, "volatile"), "y": View({"A": 0.03, "cash": 0.01}, "volatile")}
        assert debate(evidence(), views).weights == {"A": 0.75, "B": 0, "C": 0, "D": 0, "cash": 0.25}


class TestReadOut:
    @pytest.mark.parametrize(("say", "label", "share"), [(0.9, "bull", 0.9), (0.1, "bear", 0.1)])
    def test_it_follows_the_shapley_weights(self, say, label, share):
        views = {"x": View({"A": 1}, "bull"), "y": View({"B": 1}, "bear")}
        view = read_out(evidence(), views, report({"x": say, "y": 1 - say}))
        assert view.regime == label
        assert view.weights["A"] == pytest.approx(share)
        assert f"x {say:.0%}" in view.rationale

    @pytest.mark.parametrize(("value", "confidence", "share"), [(2, 1, 0.25), (2, 0.4, 0.1), (-0.5, 1, 0)])
    def test_it_leans_to_the_best_joint_view_with_a_positive_record(self, value, confidence, share):
        views = {name: View({"A": 1}, "bull") for name in ("x", "y", "z", "x+y", "y+z")}
        views["x+z"] = View({"B": 7}, "bull")
        values = {**dict.fromkeys(views, -1.0), "x": 9.0, "x+z": value}
        view = read_out(evidence(), views, report(dict.fromkeys("xyz", 1 / 3), values, confidence))
        assert view.weights["B"] == pytest.approx(share)


@st.composite
def any_evidence(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    assets = [f"C{number}" for number in range(draw(st.sampled_from([1, 2, 13, 400])))]
    swings = rng.choice(draw(st.lists(st.sampled_from([0, 1e-9, 0.04, 1]), min_size=1)), len(assets))
    close = np.exp(rng.normal(0, swings, (DAYS, len(assets))).cumsum(axis=0))
    close[:-1][rng.random((DAYS - 1, len(assets))) < draw(st.sampled_from([0, 0.1, 0.6, 1]))] = np.nan
    close[: draw(st.sampled_from([0, 119]))] = np.nan
    names = [*MARKET_WIDE, "posts/C0", "posts/C1", *(f"onchain/C{n}/{metric}" for n in (0, 1) for metric in ONCHAIN)]
    signals = {}
    for name in rng.permutation(names)[: draw(st.integers(0, len(names)))].tolist():
        length = rng.choice([0, 1, 20, 400, 400])
        values = rng.uniform(rng.choice([-1, 0]), 1, length) * rng.choice([0, 1e-320, 1, 100, 1e308])
        signals[name] = series(values, rng.choice([1, 1, 30]), rng.choice([0, 1, 1e308]))
    return evidence(dict(zip(assets, close.T, strict=True)), signals, draw(st.sampled_from(LABELS)))


any_view = st.builds(
    View,
    st.dictionaries(st.sampled_from(["C0", "C1", "GONE", "cash"]), st.floats(0, 1e300) | st.integers(0, 9)).filter(
        lambda weights: any(weights.values())
    ),
    st.sampled_from(LABELS),
)


@given(any_evidence(), st.lists(any_view, min_size=2, max_size=4), st.lists(st.floats(0, 1), min_size=7, max_size=7))
def test_every_view_is_usable_for_any_evidence(day, own, says):
    specialists = {name: agent().propose(day) for name, agent in SPECIALISTS.items()}
    users = {f"own{number}": view for number, view in enumerate(own)}
    singles = specialists | users
    joints = {"+".join(members): debate(day, members) for members in (specialists, users, singles)}
    credit = report(dict(zip(singles, says, strict=False)), dict(zip(joints, says, strict=False)))
    for view in (*specialists.values(), *joints.values(), read_out(day, singles | joints, credit)):
        assert find_fault(view, day.assets) is None
        assert sum(view.weights.values()) == pytest.approx(1, abs=3e-4)
        assert all(type(weight) is float and weight == round(weight, 6) for weight in view.weights.values())
        assert "nan" not in view.rationale
