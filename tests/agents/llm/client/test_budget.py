import asyncio
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.agents.llm.client.budget import Budget, BudgetSpent
from mrc.settings.llm import LlmSettings, Price
from tests.standins.model_asking import ask_all, refuse
from tests.standins.model_server import ModelServer, Response, completion

PRICES = {"m": Price(0, 10_000)}  # a cent for each token written


def writing(tokens, **usage):
    return lambda body: completion("{}", usage={"prompt_tokens": 10, "completion_tokens": tokens, **usage})


def test_max_calls_counts_retries_however_many_are_in_flight(tmp_path):
    turns = count()
    with ModelServer(0.01, lambda body: refuse(503) if next(turns) % 2 else None) as server:
        asked = ask_all(server, tmp_path, 30, max_calls=5, concurrency=16)
    assert (len(server.requests), asked.client.calls, len(asked.replies)) == (5, 5, 3)
    assert {type(error) for error in asked.errors} == {BudgetSpent}
    assert "llm.max_calls" in str(asked.errors[0])
    with ModelServer() as server:
        assert not ask_all(server, tmp_path, 30, max_calls=27).errors
    assert len(server.requests) == 27


@pytest.mark.parametrize("cap", [{"max_calls": 0}, {"max_cost_usd": 0}, {"max_cost_usd": 0.1, "prices": PRICES}])
def test_a_cap_too_small_for_one_call_sends_none(tmp_path, cap):
    with ModelServer() as server:
        asked = ask_all(server, tmp_path, 3, **cap)
    assert ([type(error) for error in asked.errors], server.requests) == ([BudgetSpent] * 3, [])


def test_calls_wait_for_reservations_to_clear_rather_than_stop(tmp_path):
    with ModelServer(0.01, writing(5)) as server:
        asked = ask_all(server, tmp_path, 30, max_cost_usd=1, max_tokens=20, prices=PRICES, concurrency=16)
    # Each costs 0.05 and could cost 0.20, so the last starts with 0.80 spent.
    assert (len(asked.replies), asked.client.cost_usd) == (17, pytest.approx(0.85))
    assert server.peak_concurrency <= 4
    assert "llm.max_cost_usd" in str(asked.errors[0])


@pytest.mark.parametrize("max_tokens", [20, None])
def test_a_cap_is_kept_from_reported_costs_alone(tmp_path, max_tokens):
    with ModelServer(0.005, writing(5, cost=0.01)) as server:
        asked = ask_all(server, tmp_path, 30, max_cost_usd=0.205, max_tokens=max_tokens, concurrency=16)
    assert (len(server.requests), asked.client.cost_usd) == (20, pytest.approx(0.2))


def test_a_cap_with_no_known_cost_stops_after_one_call_which_is_kept(tmp_path):
    with ModelServer(respond=writing(5)) as server:
        assert "llm.prices" in str(ask_all(server, tmp_path, 9, max_cost_usd=1).errors[0])
        again = ask_all(server, tmp_path, 1, max_cost_usd=1, prices=PRICES)
    assert (len(server.requests), again.replies[0].cost_usd, again.client.cost_usd) == (1, 0.05, 0)


@pytest.mark.parametrize(("reported", "cost"), [(0.3, 0.3), (0, 0.05), (None, 0.05), (-1, 0.05), (float("nan"), 0.05)])
def test_a_reported_cost_goes_before_the_prices(tmp_path, reported, cost):
    with ModelServer(respond=writing(5, cost=reported)) as server:
        asked = ask_all(server, tmp_path, prices=PRICES)
    assert asked.replies[0].cost_usd == asked.client.cost_usd == cost


def test_failures_that_are_billed_count_against_the_cap(tmp_path):
    failed = Response(200, {"error": {"code": 502}, "usage": {"cost": 0.4}})
    with ModelServer(respond=lambda body: failed) as server:
        asked = ask_all(server, tmp_path, max_cost_usd=0.5)
    assert (type(asked.errors[0]), asked.client.calls, asked.client.cost_usd) == (BudgetSpent, 1, 0.4)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.floats(0, 3), st.lists(st.tuples(st.integers(0, 20), st.integers(0, 4)), max_size=30))
def test_priced_calls_never_exceed_the_cap_nor_stop_while_one_would_fit(cap, calls):
    budget = Budget(LlmSettings(max_cost_usd=cap, prices=PRICES))

    async def call(tokens, turns):
        async with budget.call("m", 100, 20, lambda: None):
            for _ in range(turns):
                await asyncio.sleep(0)
            budget.charge("m", 100, tokens, None)

    async def main():
        return await asyncio.gather(*(call(*each) for each in calls), return_exceptions=True)

    errors = [outcome for outcome in asyncio.run(main()) if outcome]
    assert budget.cost_usd <= cap + 1e-9
    assert all(isinstance(error, BudgetSpent) and budget.cost_usd + 0.2 > cap for error in errors)
