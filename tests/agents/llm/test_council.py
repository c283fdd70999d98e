"""Whole backtests with LLM agents, through the real openai client and a loopback server."""

import json
import subprocess
import sys
import threading

import pytest

from mrc.settings import load_settings
from mrc.settings.loading import shipped_configs
from tests.standins.model_server import ModelServer, Response, completion, default_answer
from tests.support import PROJECT, read_lines, read_run

DAYS = 5
ROLES = ("market", "onchain", "macro", "debate", "readout")
SECRET = "sk-test-0123456789abcdef"


@pytest.fixture
def arguments(tmp_path):
    def build(server, out="run", **more):
        settings = {
            "simulated": True,
            "start": "2022-11-01",
            "end": f"2022-11-{DAYS:02}",
            "universe": ["BTC", "ETH", "ADA"],
            "agents.kind": "llm",
            "llm.base_url": server.url,
            "llm.models": {role: role for role in ROLES},  # so that a request tells its role
            "llm.cache_dir": str(tmp_path / "cache"),
            "llm.charts": False,
        } | {key.replace("__", "."): value for key, value in more.items()}
        assignments = (f"--set={key}={json.dumps(value)}" for key, value in settings.items())
        return ["backtest", *assignments, "--out", str(tmp_path / out)]

    return build


@pytest.fixture
def backtest(cli, arguments, tmp_path):
    def run(server, out="run", **more):
        done = cli(*arguments(server, out, **more))
        done.run = read_run(tmp_path / out) if done.status == 0 else None
        return done

    return run


def text_of(body):
    return json.dumps(body["messages"])


def is_repair(body):
    return any(message["role"] == "assistant" for message in body["messages"])


def test_seven_calls_a_day_are_paid_once_and_can_be_read_back(backtest, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_KEY", SECRET)
    prices = {role: {"input": 1, "output": 2} for role in ROLES}
    same = {"llm__charts": True, "llm__prices": prices}
    with ModelServer() as server:
        first = backtest(server, llm__api_key_env="TEST_KEY", **same)
        assert SECRET in str(server.headers[0])
    assert len(server.requests) == 7 * DAYS
    assert all(body["response_format"]["type"] == "json_schema" for body in server.requests)
    assert {body["model"] for body in server.requests if "image_url" in text_of(body)} == {"market"}
    usage = first.run.summary["llm"]
    assert {role: each["calls"] for role, each in usage["roles"].items()} == dict.fromkeys(ROLES, DAYS) | {"debate": 15}
    cost = (usage["total"]["prompt_tokens"] + 2 * usage["total"]["completion_tokens"]) / 1e6
    assert (usage["total"]["cost_usd"], usage["spent_usd"]) == pytest.approx((cost, cost))

    with ModelServer() as elsewhere:
        again = backtest(elsewhere, "again", costs__fee_bps=50, **same)
    assert not elsewhere.requests
    assert [day["target"] for day in again.run.decisions] == [day["target"] for day in first.run.decisions]

    shown = cli("prompts", tmp_path / "run", "2022-11-03", "--images", tmp_path / "charts")
    assert shown.out.count("--- reply ---") == 7
    assert next((tmp_path / "charts").iterdir()).read_bytes().startswith(b"\x89PNG")
    assert "2022-11-01 to 2022-11-05" in cli("prompts", tmp_path / "run", "2023-01-01").err
    assert not any(SECRET.encode() in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())


def test_results_do_not_depend_on_concurrency(backtest, tmp_path):
    def often_bad(body):
        return "no" if len(text_of(body)) % 3 == 0 or is_repair(body) else None

    runs = []
    for slots in (1, 16):
        with ModelServer(0.002, often_bad) as server:
            more = {"llm__concurrency": slots, "llm__cache_dir": str(tmp_path / f"cache{slots}")}
            runs.append(backtest(server, f"run{slots}", llm__max_fallback_rate=1, **more).run)
        assert server.peak_concurrency <= slots
    assert runs[0].summary["fallbacks"]
    assert runs[0].decisions == runs[1].decisions


def test_later_days_are_asked_before_the_first_readout_returns(backtest):
    asked_ahead, debates = threading.Event(), []

    def respond(body):
        if body["model"] == "debate":
            debates.append(body)
            if len(debates) == 3 * DAYS:
                asked_ahead.set()
        if body["model"] == "readout" and not asked_ahead.wait(30):
            return Response(402, {"error": {"message": "nothing was asked ahead"}})

    with ModelServer(respond=respond) as server:
        assert backtest(server).status == 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda answer: answer | {"regime": "sideways"},
        lambda answer: answer | {"weights": {"SOL": 1}},
        lambda answer: answer | {"weights": {"cash": float("nan")}},
        lambda answer: answer | {"weights": {"cash": -1}},
        lambda answer: answer | {"weights": dict.fromkeys(answer["weights"], 0)},
    ],
)
@pytest.mark.long
def test_a_failing_specialist_gets_one_repair_then_a_counted_fallback(backtest, spoil):
    def respond(body):
        return json.dumps(spoil(json.loads(default_answer(body)))) if body["model"] == "macro" else None

    with ModelServer(respond=respond) as server:
        done = backtest(server, llm__mask=False)
    assert (
        sorted(is_repair(body) for body in server.requests if body["model"] == "macro")
        == [False] * DAYS + [True] * DAYS
    )
    assert done.run.summary["fallbacks"] == {"macro": DAYS}
    assert f"Fallbacks: {DAYS}" in done.out
    for day in done.run.decisions:
        assert day["views"]["macro"]["fallback"]
        assert day["views"]["macro"]["weights"] == pytest.approx(dict.fromkeys(["BTC", "ETH", "ADA"], 1 / 3))
    assert all("for want of an earlier view" in text_of(body) for body in server.requests if body["model"] == "readout")


def test_a_cut_off_answer_is_billed_and_the_previous_view_stands(backtest):
    readouts = []

    def respond(body):
        if body["model"] == "readout":
            readouts.append(body)
            if len(readouts) in (2, 3, 4):  # both tries of day two, and the first of day three
                return completion(default_answer(body)[:40], finish_reason="length", usage={"completion_tokens": 2048})

    with ModelServer(respond=respond) as server:
        run = backtest(server).run
    first, second, third = (day["views"]["market+onchain+macro"] for day in run.decisions[:3])
    assert second == first | {"fallback": "the answer was cut off at the token limit"}
    assert "fallback" not in third
    assert run.summary["llm"]["roles"]["readout"]["calls"] == DAYS + 2
    assert all(call["completion_tokens"] for call in read_lines(run.folder / "calls.jsonl"))


def test_odd_but_sound_answers_need_no_repair(backtest):
    def respond(body):
        answer = {"regime": "BEAR", "weights": {"btc": 50, "eth": 25, "cash": 25}}
        if body["model"] == "macro":
            return completion(None, reasoning_content=json.dumps(answer))
        return f"<think>{default_answer(body)}</think>\n```json\n{json.dumps(answer)}\n```"

    with ModelServer(respond=respond) as server:
        run = backtest(server, llm__mask=False).run
    assert not any(map(is_repair, server.requests))
    assert run.decisions[0]["blend"]["council"] == pytest.approx({"BTC": 0.5, "ETH": 0.25, "ADA": 0, "cash": 0.25})


def test_too_many_fallbacks_stop_the_run(backtest, tmp_path):
    with ModelServer(respond=lambda body: "I would rather not.") as server:
        done = backtest(server)
    assert done.status == 1
    assert "llm.max_fallback_rate" in done.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("status", "setting"), [(401, "llm.api_key_env"), (404, "llm.model"), (None, "llm.base_url")])
def test_a_wrong_server_stops_before_day_one(backtest, tmp_path, status, setting):
    with ModelServer(respond=lambda body: Response(status, {"error": {"message": "no"}})) as server:
        done = backtest(server) if status else None
    done = done or backtest(server)
    assert (done.status, done.out) == (2, "")
    assert setting in done.err
    assert not (tmp_path / "run").exists()


def test_a_stopped_run_resumes_without_paying_twice(backtest):
    answered, lock = [], threading.Lock()

    def until_out_of_credit(body):
        with lock:
            if len(answered) >= 12:
                return Response(402, {"error": {"message": "no credit"}})
            answered.append(body)

    with ModelServer(0.01) as capped:
        done = backtest(capped, llm__max_calls=5, llm__concurrency=16)
    assert (done.status, len(capped.requests)) == (1, 5)
    assert "llm.max_calls" in done.err
    with ModelServer(0.01, until_out_of_credit) as poor:
        assert backtest(poor).status == 1
    with ModelServer() as server:
        assert backtest(server, llm__offline=True).status == 1
        assert backtest(server).status == 0
    assert len(server.requests) == 7 * DAYS - 5 - 12


def test_a_killed_run_repeats_only_what_was_in_flight(backtest, arguments, tmp_path):
    enough, arrivals = threading.Event(), []

    def respond(body):
        arrivals.append(body)
        if len(arrivals) >= 20:
            enough.set()

    with ModelServer(0.02, respond) as server:
        process = subprocess.Popen([sys.executable, "-m", "mrc", *arguments(server, llm__concurrency=4)])
        enough.wait(60)
        process.kill()
        assert process.wait() == -9
        resumed = backtest(server)
    assert 7 * DAYS <= len(server.requests) <= 7 * DAYS + 4
    with ModelServer() as server:
        whole = backtest(server, "whole", llm__cache_dir=str(tmp_path / "other"))
    assert resumed.run.decisions == whole.run.decisions


def test_cut_prompts_are_flagged(backtest):
    usage = {"prompt_tokens": 50, "completion_tokens": 10}
    with ModelServer(respond=lambda body: completion(default_answer(body), usage=usage)) as server:
        assert "context length" in backtest(server).out


def test_debate_rounds_are_turns_that_hear_each_other(backtest):
    def respond(body):
        if "argument" in body["response_format"]["json_schema"]["schema"]["properties"]:
            return json.dumps({"argument": "zebra" + "!" * text_of(body).count("zebra")})

    with ModelServer(respond=respond) as server:
        assert backtest(server, llm__debate_rounds=2).status == 0
    assert len(server.requests) == (7 + 3 * 4) * DAYS
    assert sum("zebra!!!" in text_of(body) for body in server.requests) == 3 * DAYS


def test_a_users_own_agent_joins_llm_debates(backtest):
    members = ["market", {"name": "own", "class": f"{PROJECT}/examples/own_agent.py:Contrarian"}, "macro"]
    with ModelServer() as server:
        run = backtest(server, agents__members=members, llm__models={}, llm__model="any").run
    assert len(server.requests) == 6 * DAYS
    assert "BTC" in run.decisions[0]["views"]["own"]["rationale"]
    assert not any("BTC" in text_of(body) for body in server.requests)


def test_an_estimate_sends_nothing_and_knows_the_cache(backtest, arguments, cli, tmp_path):
    prices = {role: {"input": 1, "output": 2} for role in ROLES}
    with ModelServer() as server:
        before = cli(*arguments(server, llm__prices=prices), "--estimate")
        assert not server.requests
        assert not list(tmp_path.iterdir())
        backtest(server, end="2022-11-03")
        after = cli(*arguments(server), "--estimate")
    assert "35 calls to make, 0 in the cache" in before.out
    assert "unknown" not in before.out
    assert "14 calls to make, 21 in the cache" in after.out
    assert "set llm.prices" in after.out


def test_shipped_configs():
    assert {"paper", "ollama", "openrouter"} <= set(shipped_configs())
    assert [name for name in shipped_configs() if not load_settings(name).llm.mask] == ["paper"]
    paper = load_settings("paper")
    assert (paper.llm.temperature, paper.costs.fee_bps, paper.costs.slippage_bps) == (0.7, 0, 0)
