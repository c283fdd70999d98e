"""What servers get wrong or refuse, through the real openai client over HTTP."""

import json
import time
from email.utils import formatdate

import pytest

from mrc.agents.llm.client import model_client as client
from mrc.agents.llm.client.budget import BudgetSpent
from mrc.agents.llm.client.model_client import ModelUnavailable
from mrc.agents.llm.messages import Image
from mrc.errors import RunError, SettingsError
from mrc.settings.llm import Price
from tests.standins.model_asking import ask_all, question, refuse
from tests.standins.model_server import ModelServer, Response, completion

SECRET = "sk-test-0123456789"
CHART = Image("chart", 10, 10, lambda: b"png")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(client, "FIRST_BACKOFF_SECONDS", 0.001)


@pytest.mark.parametrize(
    ("response", "kind", "advice"),
    [
        (refuse(401), SettingsError, "llm.api_key_env"),
        (refuse(403), SettingsError, "llm.api_key_env"),
        (Response(200, {"error": {"code": 401}}), SettingsError, "llm.api_key_env"),
        (refuse(404, "model 'm' not found"), SettingsError, "Check llm.model,"),
        (refuse(400, "m is not a valid model ID"), SettingsError, "does not serve"),
        (refuse(404, "No endpoints can handle the requested parameters"), SettingsError, "require_parameters"),
        (refuse(400, "this model does not support image input"), SettingsError, "llm.charts=false"),
        (refuse(404, "No endpoints found that support image input"), SettingsError, "llm.charts=false"),
        (refuse(500, "image input is not supported, provide the mmproj"), SettingsError, "llm.charts=false"),
        (refuse(400, "max_tokens is too large for the maximum context length"), SettingsError, "context length (for"),
        (refuse(400, "max_tokens is too large: at most 1024"), SettingsError, "Lower llm.max_tokens"),
        (refuse(400, "unknown field \x1b[2J" + "x" * 9000), SettingsError, "llm.extra_body"),
        (refuse(402), RunError, "out of credit"),
        (Response(429, {"error": {"code": "insufficient_quota"}}), RunError, "out of credit"),
        (refuse(429, retry_after="7200"), ModelUnavailable, "120 minutes"),
        (refuse(429, retry_after=formatdate(time.time() + 86400, usegmt=True)), ModelUnavailable, "minutes"),
    ],
)
def test_what_no_retry_can_cure_costs_one_request(tmp_path, response, kind, advice):
    with ModelServer(respond=lambda body: response) as server:
        asked = ask_all(server, tmp_path, [question(day, CHART) for day in range(6)])
    (message,) = set(map(str, asked.errors))
    assert (len(server.requests), [type(error) for error in asked.errors]) == (1, [kind] * 6)
    assert advice in message
    assert message.isprintable() and len(message) < 600


def test_a_wrong_address_is_named(tmp_path):
    with ModelServer() as server:
        no_version = ask_all(server, tmp_path, 3, base_url=server.url.removesuffix("/v1"))
    nothing_listening = ask_all(server, tmp_path, 3)
    for asked in (no_version, nothing_listening):
        assert (type(asked.errors[0]), asked.client.calls) == (SettingsError, 1)
        assert "llm.base_url" in str(asked.errors[0])


def test_a_redirect_is_not_followed(tmp_path):
    with ModelServer() as elsewhere:
        moved = Response(307, "", {"Location": f"{elsewhere.url}/chat/completions"})
        with ModelServer(respond=lambda body: moved) as server:
            assert "llm.base_url" in str(ask_all(server, tmp_path).errors[0])
    assert elsewhere.requests == []


@pytest.mark.parametrize(
    "failure",
    [
        *map(refuse, (408, 429, 500, 503)),
        refuse(429, retry_after="soon"),
        Response(0),
        Response(200, "{", {"Content-Length": "99", "Connection": "close"}),
        Response(200, "not gzip", {"Content-Encoding": "gzip"}),
        Response(200, "<html>", {"Content-Type": "text/html"}),
        Response(200, {"choices": []}),
        Response(200, {"error": {"code": 429, "message": "slow down"}}),
        completion("half", finish_reason="error"),
    ],
)
def test_a_passing_failure_is_retried_and_never_cached(tmp_path, failure):
    with ModelServer(respond=lambda body: failure if len(server.requests) <= 3 else "good") as server:
        (error,) = ask_all(server, tmp_path, retries=1).errors
        assert (type(error), len(server.requests)) == (ModelUnavailable, 2)
        assert "running again resumes" in str(error)
        asked = ask_all(server, tmp_path, retries=1)
    assert (asked.replies[0].text, asked.client.calls) == ("good", 2)


def test_a_timeout_is_retried_and_counts_against_the_cost_cap(tmp_path):
    with ModelServer(5) as server:
        (error,) = ask_all(server, tmp_path, timeout_seconds=0.05, retries=1).errors
        capped = ask_all(server, tmp_path, timeout_seconds=0.05, prices={"m": Price(0, 100)}, max_cost_usd=0.5)
    assert "llm.timeout_seconds" in str(error)
    assert (type(capped.errors[0]), capped.client.calls) == (BudgetSpent, 2)


@pytest.mark.parametrize(
    ("refused", "steps", "kept"),
    [
        ({"minimum": "Invalid schema for response_format: 'minimum' is not permitted"}, 1, "json_schema"),
        ({"json_schema": "response_format json_schema is unavailable"}, 1, "json_object"),
        ({"response_format": "Unknown parameter: response_format"}, 2, "temperature"),
        ({"temperature": "Unsupported value: 'temperature' does not support 0.7"}, 1, "seed"),
        ({"max_tokens": "'max_tokens' is not supported. Use 'max_completion_tokens'"}, 1, "max_completion_tokens"),
        ({"max_tokens": "no max_tokens", "max_completion_tokens": "no max_completion_tokens"}, 2, "seed"),
        ({"seed": 'Unknown name "seed"', "maximum": "maximum is not supported"}, 2, "temperature"),
    ],
)
def test_a_refused_part_is_left_out_from_then_on_for_that_model(tmp_path, refused, steps, kept):
    def respond(body):
        complaints = (text for word, text in refused.items() if body["model"] == "m" and word in json.dumps(body))
        return next((refuse(400, text) for text in complaints), None)

    requests = [*map(question, range(5)), question(0, model="other")]
    with ModelServer(respond=respond) as server:
        asked = ask_all(server, tmp_path, requests, retries=0)
    sent = {body["model"]: json.dumps(body) for body in server.requests}
    assert (len(asked.replies), asked.client.calls, len(asked.warnings)) == (6, 6 + steps, steps)
    assert kept in sent["m"]
    assert next(iter(refused)) in sent["other"]
    assert ask_all(server, tmp_path, requests, offline=True).free == [True] * 6


def test_an_error_that_echoes_the_request_is_judged_by_its_message(tmp_path):
    def respond(body):
        if "seed" in body:
            return Response(422, {"detail": [{"loc": ["body", "seed"], "msg": "Extra inputs", "input": body}]})
        return None

    with ModelServer(respond=respond) as server:
        assert ask_all(server, tmp_path).warnings == ["m refuses seed, so the server's default applies."]


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        (completion(None, reasoning="{}"), ("", "{}", "stop")),
        (completion(None, reasoning_content="{}"), ("", "{}", "stop")),
        (completion([{"type": "text", "text": "{"}, {"type": "thinking"}, "}"]), ("{}", "", "stop")),
        (completion('{"wei', finish_reason="length"), ('{"wei', "", "length")),
        (completion("a\ud83d", finish_reason=None), ("a?", "", "")),
        (completion("{}", usage=None), ("{}", "", "stop")),
        (completion("{}", usage={"prompt_tokens": 0, "completion_tokens": "many"}), ("{}", "", "stop")),
    ],
)
def test_an_odd_completion_is_billed_cached_and_returned(tmp_path, response, expected):
    with ModelServer(respond=lambda body: response) as server:
        asked = ask_all(server, tmp_path, prices={"m": Price(1, 2)})
    (reply,) = asked.replies
    assert (reply.text, reply.reasoning, reply.finish_reason) == expected
    assert reply.prompt_tokens > 0 and reply.completion_tokens > 0
    assert reply.cost_usd == asked.client.cost_usd == (reply.prompt_tokens + 2 * reply.completion_tokens) / 1e6
    assert ask_all(server, tmp_path, offline=True).replies == [reply]


@pytest.mark.parametrize(("reported", "cut"), [(2050, True), (7000, False)])
def test_a_cut_prompt_is_flagged_even_when_replayed(tmp_path, reported, cut):
    requests = [question(f"{day}" + " word" * 8000) for day in range(2)]
    with ModelServer(respond=lambda body: completion("{}", usage={"prompt_tokens": reported})) as server:
        for asked in (ask_all(server, tmp_path, requests), ask_all(server, tmp_path, requests)):
            assert [reply.prompt_cut for reply in asked.replies] == [cut, cut]
            assert ["context length" in warning for warning in asked.warnings] == [True] * cut


def test_the_key_reaches_the_server_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_KEY", SECRET + "\n")
    echoes = [completion(f"a {SECRET}", reasoning=SECRET), refuse(401, "x" * 290 + SECRET)]
    with ModelServer(respond=lambda body: echoes.pop(0)) as server:
        asked = ask_all(server, tmp_path, 2, api_key_env="TEST_KEY")
    assert server.headers[0]["authorization"] == f"Bearer {SECRET}"
    assert asked.replies[0].text == "a [key]"
    assert "sk-" not in str(asked.errors[0])
    assert not any(SECRET.encode() in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize("key", ["", "sk-one\ntwo", "sk-clé"])
def test_a_missing_or_garbled_key_sends_nothing(tmp_path, monkeypatch, key):
    monkeypatch.setenv("TEST_KEY", key)
    with ModelServer() as server:
        (error,) = ask_all(server, tmp_path, api_key_env="TEST_KEY").errors
    assert (type(error), server.requests) == (SettingsError, [])
    assert "TEST_KEY" in str(error) and "sk-" not in str(error)


def test_openai_variables_are_ignored_and_loopback_skips_the_proxy(tmp_path, monkeypatch):
    with ModelServer() as server, ModelServer() as elsewhere:
        for name in ("API_KEY", "ADMIN_KEY", "ORG_ID", "PROJECT_ID"):
            monkeypatch.setenv(f"OPENAI_{name}", SECRET)
        monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", f"X-Token: {SECRET}\nAuthorization: Bearer {SECRET}")
        monkeypatch.setenv("OPENAI_BASE_URL", elsewhere.url)
        monkeypatch.setenv("http_proxy", elsewhere.url.removesuffix("/v1"))
        assert "llm.base_url" in str(ask_all(server, tmp_path, base_url=None).errors[0])
        assert ask_all(server, tmp_path).replies
    assert elsewhere.requests == []
    assert SECRET not in str(server.headers)
