"""The cap against the server's own bill, however it reports its usage and however it fails."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.agents.llm.client import model_client as client
from mrc.settings.llm import Price
from tests.standins.model_asking import ask_all
from tests.standins.model_server import ModelServer, Response, completion

PRICE, PROMPT, LIMIT = Price(100, 1000), 20, 400


def counted(written, thought):
    return {"prompt_tokens": PROMPT, "completion_tokens": written + thought}


def apart(written, thought):
    return {"prompt_tokens": PROMPT, "completion_tokens": written, "total_tokens": PROMPT + written + thought}


# From the answer's tokens, the thinking's and the true cost. The first group states a cost.
WITH_COST = {
    "openrouter": lambda w, t, usd: (
        counted(w, t) | {"cost": usd, "is_byok": False, "cost_details": {"upstream_inference_cost": usd}}
    ),
    "own key": lambda w, t, usd: (
        counted(w, t) | {"cost": 0, "is_byok": True, "cost_details": {"upstream_inference_cost": usd}}
    ),
    "own key, with a fee": lambda w, t, usd: (
        counted(w, t) | {"cost": usd / 21, "cost_details": {"upstream_inference_cost": usd * 20 / 21}}
    ),
    "xai": lambda w, t, usd: apart(w, t) | {"cost_in_usd_ticks": round(usd * 1e10)},
    "deepinfra": lambda w, t, usd: counted(w, t) | {"estimated_cost": usd},
    "perplexity": lambda w, t, usd: counted(w, t) | {"cost": {"total_cost": usd}},
}
FORMATS = WITH_COST | {
    "openai": lambda w, t, usd: counted(w, t) | {"completion_tokens_details": {"reasoning_tokens": t}},
    "gemini": lambda w, t, usd: apart(w, t),
    "gateway": lambda w, t, usd: {"input_tokens": PROMPT, "output_tokens": w + t, "cost": 0},
    "silent": lambda w, t, usd: None,
}
BILLED_FAULTS = (
    Response(0),
    Response(200, "  "),
    Response(504),
    Response(200, {"choices": [{"finish_reason": "error"}], "usage": None}),
)


def run(folder, form, seed, fault_rate, count=40, **more):
    chance, bills = random.Random(seed), []

    def respond(body):
        if chance.random() < fault_rate:
            return Response(chance.choice([429, 500]), "", {"Retry-After": "0"})
        written, thought = chance.randint(10, 60), chance.randint(0, LIMIT - 60)
        bills.append(usd := PRICE.charge(PROMPT, written + thought))
        if chance.random() < fault_rate:
            return chance.choice(BILLED_FAULTS)
        return completion("{}", usage=FORMATS[form](written, thought, usd))

    with ModelServer(0.002, respond) as server, pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "FIRST_BACKOFF_SECONDS", 0.001)
        return ask_all(server, folder, count, max_tokens=LIMIT, retries=50, **more), bills


@pytest.mark.parametrize("form", [each for each in FORMATS if each != "silent"])
def test_the_reported_cost_is_the_servers_bill(tmp_path, form):
    asked, bills = run(tmp_path, form, 0, 0, 4, prices={} if form in WITH_COST else {"m": PRICE})
    assert asked.client.cost_usd == pytest.approx(sum(bills))


@settings(max_examples=60)
@given(
    st.sampled_from(list(FORMATS)), st.integers(0, 999), st.sampled_from([0, 0.2]), st.floats(0.05, 4), st.booleans()
)
def test_the_servers_bill_stays_within_the_cap(tmp_path_factory, form, seed, fault_rate, cap, priced):
    prices = {"m": PRICE} if priced or form == "gateway" else {}
    asked, bills = run(tmp_path_factory.mktemp("cap"), form, seed, fault_rate, max_cost_usd=cap, prices=prices)
    assert asked.errors
    assert sum(bills) <= cap + (0 if prices else max(bills)) + 1e-9
