"""What real servers do, as their docs and their users tell it."""

import json
import time

import pytest

from mrc.agents.llm.client.responses import read_response
from mrc.agents.llm.client.throttling import Pace
from mrc.errors import SettingsError
from mrc.settings import load_settings
from tests.standins.model_asking import ask_all, question, refuse
from tests.standins.model_server import ModelServer, Response, completion
from tests.support import backtest

SMALL = {"simulated": True, "start": "2022-01-01", "end": "2022-01-05", "universe": ["BTC", "ETH", "PAXG"]}


def council(server, tmp_path, out="run", **more):
    llm = {"base_url": server.url, "model": "m", "cache_dir": tmp_path / "cache", "charts": False, "mask": False}
    return backtest(tmp_path / out, SMALL | {"agents.kind": "llm", "llm": llm | more})


def cut_after(tokens):
    return completion("{", finish_reason="length", usage={"prompt_tokens": 9, "completion_tokens": tokens})


def test_an_answer_that_the_context_cut_is_named_and_asked_again(tmp_path):
    with ModelServer(respond=lambda _: cut_after(76)) as server:
        assert "its context is full" in ask_all(server, tmp_path).warnings[0]
        assert ask_all(server, tmp_path, offline=True).replies[0].context_full
        server.respond = None
        assert [ask_all(server, tmp_path).free for _ in range(2)] == [[False], [True]]


def test_a_higher_limit_asks_again_only_for_what_the_limit_cut(tmp_path):
    with ModelServer(respond=lambda body: cut_after(100) if body["messages"][0]["content"] == "0" else None) as server:
        for limit, asked in ((100, 3), (100, 3), (200, 4)):
            ask_all(server, tmp_path, 3, max_tokens=limit)
            assert len(server.requests) == asked


@pytest.mark.parametrize(
    "declined",
    [
        Response(400, {"error": {"message": "Filtered.", "param": "prompt", "code": "content_filter", "status": 400}}),
        Response(403, {"error": {"code": 403, "message": "m requires moderation. Your input was flagged for x"}}),
        completion(None, finish_reason="content_filter"),
        completion(None, refusal="I cannot help with that."),
    ],
)
@pytest.mark.long
def test_one_declined_prompt_is_a_counted_fallback_on_every_rerun(tmp_path, declined):
    def respond(body):
        system, user = (each["content"] for each in body["messages"])
        return declined if "on-chain specialist" in system and "2022-01-03" in user else None

    with ModelServer(respond=respond) as server:
        for out in ("first", "again"):
            summary = council(server, tmp_path, out).summary
            assert (summary["fallbacks"], len(server.requests)) == ({"onchain": 1}, 35)
            assert "declined to answer: onchain on 2022-01-03." in " ".join(summary["notices"])


def test_weights_that_leave_cash_unsaid_get_a_repair_and_caps_that_overrule_are_counted(tmp_path):
    def respond(body):
        weights = {"BTC": 0.3, "ETH": 0.2, "PAXG": 0.2} if len(body["messages"]) == 2 else {"BTC": 0.1, "cash": 0.9}
        return json.dumps({"regime": "bear", "weights": weights})

    with ModelServer(respond=respond) as server:
        summary = council(server, tmp_path).summary
    assert "add up to 0.7, and cash is not given" in server.requests[-1]["messages"][-1]["content"]
    assert summary["capped"] == {"limits.max_cash": 5}
    assert "Caps overruled the council's views: limits.max_cash (all days)." in summary["notices"]


def test_a_masked_models_own_numbers_reach_the_next_stage(tmp_path):
    words = "A02 (vol 241) fell from 256 to 100"
    with ModelServer(
        respond=lambda _: json.dumps({"rationale": words, "regime": "bear", "weights": {"cash": 1}})
    ) as server:
        council(server, tmp_path, mask=True)
    assert server.requests[-1]["messages"][1]["content"].count(words) == 6


def test_openrouter_is_asked_again_without_the_seed(tmp_path):
    lacking = refuse(404, "No endpoints found that can handle the requested parameters.")
    with ModelServer(respond=lambda body: lacking if "seed" in body else None) as server:
        asked = ask_all(server, tmp_path, 3)
    assert (len(asked.replies), len(server.requests), "seed" in asked.warnings[0]) == (3, 4, True)


@pytest.mark.parametrize(
    ("body", "seconds"),
    [
        ([{"error": {"code": 429, "details": [{"@type": "RetryInfo", "retryDelay": "34s"}]}}], 34),
        ({"error": {"message": "Provider returned error", "metadata": {"raw": '{"retryDelay": "7s"}'}}}, 7),
        ({"error": {"message": "Rate limit reached. Please try again in 1m3.5s."}}, 63.5),
        ({"error": {"message": "Please try again in 250ms."}}, 0.25),
        ({"error": {"message": "Please retry after 20 seconds."}}, 20),
    ],
)
def test_a_wait_in_the_body_is_read(body, seconds):
    assert read_response(429, json.dumps(body).encode()).retry_after == seconds


def test_a_tight_quota_is_waited_out(tmp_path):
    opens = [0.0]

    def respond(_):
        if time.monotonic() < opens[0]:
            return Response(429, {"error": {"details": [{"retryDelay": "0.06s"}]}})
        opens[0] = time.monotonic() + 0.05

    with ModelServer(respond=respond) as server:
        asked = ask_all(server, tmp_path, 16, retries=2)
    assert (len(asked.replies), asked.errors) == (16, [])


def test_a_burst_of_refusals_halves_the_pace_once_and_answers_restore_it():
    pace = Pace(8)
    for _ in range(5):
        pace.slow_down(60)
    assert (pace.slots.size, pace.wait_seconds > 50) == (4, True)
    for _ in range(200):
        pace.note_answer()
    assert pace.slots.size == 8


def test_azures_address_and_an_empty_account(tmp_path, monkeypatch):
    monkeypatch.setenv("AZURE_KEY", "secret-key")
    with ModelServer() as server:
        server.chat_path = "/openai/deployments/m/chat/completions?api-version=2024-10-21"
        address = server.url.removesuffix("/v1") + server.chat_path
        assert ask_all(server, tmp_path, base_url=address, api_key_env="AZURE_KEY").replies
        assert server.headers[0]["api-key"] == "secret-key"
        server.respond = lambda _: refuse(400, "Your credit balance is too low to access the API.")
        assert "out of credit" in str(ask_all(server, tmp_path / "other", base_url=address).errors[0])
    with pytest.raises(SettingsError, match="query"):
        load_settings({"llm.base_url": f"{address}&api-key=secret"})


@pytest.mark.parametrize(
    "pages",
    [
        lambda size: {
            "/api/version": {"version": "0.12.9"},
            "/api/ps": {"models": [{"name": "m:latest", "context_length": size}]},
        },
        lambda size: {"/props": {"default_generation_settings": {"n_ctx": size}}},
        lambda size: {"/v1/models": {"data": [{"id": "m", "max_model_len": size}]}},
    ],
)
def test_the_context_is_checked_before_anything_is_asked(tmp_path, pages):
    with ModelServer() as server:
        server.pages, long = pages(4096), [question("word " * 4000)]
        refusal = ask_all(server, tmp_path, long, check_context=True).errors[0]
        assert ("context of 4,096 tokens" in str(refusal), server.requests) == (True, [])
        server.pages = pages(16384)
        assert ask_all(server, tmp_path, long, check_context=True).replies


def test_the_ollama_config_fits_ollama_and_the_estimate_states_the_context(cli, tmp_path):
    llm = load_settings("ollama").llm
    assert (llm.model.endswith("-instruct"), llm.concurrency, llm.check_context) == (True, 1, True)
    flags = ["simulated=true", "end=2023-03-01", "llm.base_url=http://127.0.0.1:1/v1", f"llm.cache_dir={tmp_path}"]
    assert (
        "needs a context of" in cli("backtest", "-c", "ollama", "--estimate", *(f"--set={each}" for each in flags)).out
    )


def test_a_lagged_report_is_that_of_an_earlier_day_at_any_concurrency(tmp_path):
    def records(run):
        readouts = [
            each["messages"][1]["content"] for each in server.requests if "## Record" in each["messages"][1]["content"]
        ]
        by_day = sorted(readouts, key=lambda text: text.partition("Close of ")[2])
        return [text.partition("(0 to 1): ")[2][:4] for text in by_day], [
            f"{day['credit']['confidence']:.2f}" for day in run.decisions
        ]

    with ModelServer() as server:
        one = council(server, tmp_path, "one", report_lag_days=2, concurrency=1)
        shown, true = records(one)
        many = council(server, tmp_path / "fresh", "many", report_lag_days=2, concurrency=16)
    assert shown == [true[0], true[0], *true[:3]] and len(set(true)) == 5
    assert one.decisions == many.decisions
