import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.agents.agent import find_fault, shares
from mrc.agents.llm.answers import BadAnswer, read_view
from mrc.agents.llm.messages import Reply

LABELS = {"BTC": "BTC", "ETH": "A02"}
GOOD = '{"regime": "bull", "rationale": "a {brace}", "weights": {"BTC": 0.6, "A02": 0.3, "cash": 0.1}}'
DECOY = '{"regime": "bear", "weights": {"cash": 1}}'


def read(text, reasoning="", finish="stop"):
    return read_view(Reply("key", text, reasoning, finish, 1, 1, None, 0.0), LABELS)


@pytest.mark.parametrize(
    "text",
    [
        GOOD,
        f"Here it is:\n```json\n{GOOD}\n```\nGood luck {{!}}",
        f"<think>{DECOY}</think>{GOOD}",
        f"maybe {DECOY}</think>\n{GOOD}",
        f"{GOOD}\n<think>{DECOY}</think>",
        GOOD.replace("a {brace}", "I </think> so"),
        '{"Regime": " Bull", "Weights": {"btc": 60, "a02": 30, "Cash": 10}}',
        '{"regime": "bull", "weights": {"BTC/USDT": "60%", "A02": "30 %", "USDT": "10%"}}',
        '{"regime": "bull", "weights": {"BTC": 0.6, "A02": 0.3}, "cash": 0.1}',
    ],
)
def test_answers_as_models_write_them(text):
    view = read(text)
    assert view.regime == "bull"
    assert shares(view) == pytest.approx({"BTC": 0.6, "ETH": 0.3, "cash": 0.1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD.replace("bull", "sideways"), "regime"),
        (GOOD.replace("A02", "ETH"), "not one of the names"),
        (GOOD.replace("0.6", "NaN"), "finite"),
        (GOOD.replace("0.6", "-0.6"), "finite"),
        (GOOD.replace("0.6", "true"), "not a number"),
        (GOOD.replace("0.6", '"60%"'), "percent"),
        (GOOD.replace("A02", "btc"), "twice"),
        ('{"regime": "bull", "weights": {"BTC": 0}}', "positive"),
        (GOOD[:-8], "no complete JSON"),
        (f"<think>{DECOY}", "no complete JSON"),
        ('{"a":' * 100_000, "no complete JSON"),
        (" \n" * 50, "no complete JSON"),
    ],
    ids=range(12),
)
def test_unusable_answers_name_their_fault(text, words):
    with pytest.raises(BadAnswer, match=words):
        read(text)


def test_the_reasoning_field_counts_only_when_there_is_no_content():
    assert read("", f"{DECOY} no, rather {GOOD}").regime == "bull"
    with pytest.raises(BadAnswer):
        read("I cannot say.", GOOD)


def test_a_cut_off_reply_is_never_an_answer():
    with pytest.raises(BadAnswer, match="cut off"):
        read(GOOD, finish="length")


VALUES = st.recursive(st.none() | st.floats() | st.integers() | st.text(), lambda inner: st.lists(inner, max_size=2))


@given(st.dictionaries(st.sampled_from(["BTC", "A02", "cash", ""]), VALUES) | VALUES, st.just("bear") | VALUES, VALUES)
def test_any_json_is_a_usable_view_or_a_bad_answer(weights, regime, rationale):
    with contextlib.suppress(BadAnswer):
        assert (
            find_fault(read(json.dumps({"weights": weights, "regime": regime, "rationale": rationale})), LABELS) is None
        )
