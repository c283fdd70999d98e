import datetime

import numpy as np
import pytest

from mrc.agents.llm.prompts import prices, signals
from mrc.agents.llm.prompts.odds import odds_table
from mrc.agents.llm.prompts.text import Look
from mrc.council.regime import Regime
from mrc.evidence import Evidence, Series

TODAY = datetime.date(2022, 6, 10)
LABELS = {"BTC": "A01"}


def evidence(closes=(20_000.0,) * 150, named=None):
    close = np.array(closes)[:, None]
    bars = (close, close * 1.01, close * 0.99, close, close / close)
    return Evidence(TODAY, Regime(0.0, "volatile"), ("BTC",), *bars, named or {})


def series(values, ago=None, weights=None, label=""):
    ago = np.arange(len(values))[::-1] if ago is None else np.array(ago)
    times = (np.datetime64(TODAY) - ago).astype("datetime64[ns]")
    weights = np.array(weights or [1.0] * len(values))
    return Series(times, np.array(values, float), weights, np.full(len(values), label, object))


def first_row(table):
    header, row, *_ = table.splitlines()
    return dict(zip(header.split("|"), row.split("|"), strict=True))


def test_indicators_match_a_hand_calculation():
    day = evidence([100.0] * 148 + [120.0, 110.0])
    row = first_row(prices.indicator_table(day, LABELS, Look(False)))
    assert (row["ret1"], row["ret7"], row["rsi7"], row["atr1"]) == ("-8.3", "+10.0", "63", "10.1")  # 120/7 over 190/7
    assert first_row(prices.indicator_table(day, LABELS, Look(True, is_first=True)))["rsi7"] == "67"
    assert row["vol7"] == f"{np.std([0] * 5 + [np.log(1.2), np.log(11 / 12)], ddof=1) * 365**0.5 * 100:.0f}"
    assert first_row(prices.history_table(day, LABELS))["5"] == "91"


def test_a_window_without_a_bar_is_missing():
    row = first_row(prices.indicator_table(evidence([np.nan] * 130 + [5.0] * 20), LABELS, Look(True)))
    assert {row[name] for name in ("ret30", "vol30", "rsi30", "atr30", "volume")} == {"missing"}
    assert (row["ret7"], row["rsi7"]) == ("+0", "50")


def test_activity_is_a_change_and_a_level_only_when_unmasked():
    day = evidence(named={"onchain/BTC/ChainTVL": series([400] * 14 + [500] * 7)})
    row = first_row(signals.activity_table(day, LABELS, Look(True)))
    assert (row["metric"], row["week"], row["month"], row.get("latest")) == ("value locked", "+25.0%", "missing", None)
    assert first_row(signals.activity_table(day, LABELS, Look(False)))["latest"] == "500"


def test_posts_are_weighted_by_engagement():
    day = evidence(named={"posts/BTC": series([-1, 1, -1], ago=[7, 6, 0], weights=[4, 3, 1])})
    assert signals.posts_table(day, LABELS).splitlines()[1] == "A01|+0.50|2|-0.25|3"


def odds(question, price=0.4, ago=0, masked=True, **more):
    day = evidence(named={"polymarket/BTC": series([price], [ago], label=question)}, **more)
    return odds_table(day, LABELS, Look(masked)).partition("\n")[2]


@pytest.mark.parametrize(
    ("question", "row"),
    [
        ("Will Bitcoin dip to $15,000 by December 31, 2022?", "A01|bearish: touches|-25%|months|40%"),
        ("Will Bitcoin reach $30k in June?", "A01|bullish: touches|+50%|weeks|40%"),
        ("Will Bitcoin hit $10,000 before 2023?", "A01|bearish: touches|-50%|months|40%"),
        ("Bitcoin above $19,000 on June 12?", "A01|bullish: is above|-5%|days|40%"),
        ("Will Bitcoin hit $1m?", "A01|bullish: touches|+4900%|unknown|40%"),
        ("Bitcoin above $19,000 on June 9?", ""),
        ("Will Bitcoin dip to $25,000 in June?", ""),
        ("Will Bitcoin ETF inflows exceed $500 million?", ""),
        ("Will El Salvador ban Bitcoin?", ""),
    ],
)
def test_a_masked_question_is_a_direction_and_a_distance(question, row):
    assert odds(question) == row


def test_stale_settled_and_just_crossed_questions_are_left_out():
    question = "Will Bitcoin hit $21,000 in June?"
    assert odds(question, ago=2)
    assert not odds(question, ago=3)
    assert not odds(question, price=0.999)
    assert not odds(question, closes=[20_000.0] * 149 + [22_000.0])


def test_a_strike_is_not_given_to_either_of_two_coins():
    rows = series([0.4], label="Will Ethereum reach $30,000 before Bitcoin?")
    assert not odds_table(evidence(named={"polymarket/BTC": rows, "polymarket/ETH": rows}), LABELS, Look(True))


def test_unmasked_questions_are_quoted():
    assert odds('Ban "Bitcoin"?\nSay yes', masked=False).endswith(r'|40%|"Ban \"Bitcoin\"?\nSay yes"')


def test_rsi_is_wilders():
    closes = 100 + np.random.default_rng(0).normal(size=40).cumsum()
    moves = np.diff(closes)
    gain, loss = np.maximum(moves[:14], 0).mean(), np.maximum(-moves[:14], 0).mean()
    for move in moves[14:]:
        gain, loss = (13 * gain + max(move, 0)) / 14, (13 * loss + max(-move, 0)) / 14
    day = evidence([np.nan] * 110 + closes.tolist())
    assert first_row(prices.indicator_table(day, LABELS, Look(True)))["rsi14"] == f"{100 - 100 / (1 + gain / loss):.0f}"


def test_an_old_value_shows_its_age():
    day = evidence(named={"fred/DFII10": series([1.0, 1.1], [11, 10]), "fred/CPIAUCSL": series([300.0], [70])})
    assert first_row(signals.daily_table(day, Look(True)))["age"] == "10d"
    assert [first_row(signals.monthly_table(day, Look(masked)))["age"] for masked in (True, False)] == ["2mo", "70d"]
    assert "(10d old)" in signals.macro_digest(day, LABELS, Look(True))


def test_masked_fear_and_greed_has_no_figure():
    day = evidence(named={"sentiment/fear_greed": series([83] * 23 + [17] * 7)})
    assert signals.fear_greed(day, Look(True)) == "latest: extreme fear; week: extreme fear; month: greed"
    assert "17" not in signals.macro_digest(day, LABELS, Look(True)) and "83 17" in signals.fear_greed(day, Look(False))


def test_masked_questions_that_read_alike_are_told_apart():
    rows = series([0.5, 0.3], [0, 0])
    rows.labels[:] = [f"Will Bitcoin dip to $15,000 by {end}, 2022?" for end in ("December 31", "September 30")]
    shown = odds_table(evidence(named={"polymarket/BTC": rows}), LABELS, Look(True)).splitlines()[1:]
    assert [line.split("|", 3)[3] for line in shown] == [
        "months (no. 2 of 2 to end)|50%",
        "months (no. 1 of 2 to end)|30%",
    ]
