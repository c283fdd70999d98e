"""How the client schedules, shares and keeps its calls."""

import asyncio
import base64
import json
import subprocess
import sys
import threading

import pytest

from mrc.agents.llm.client.budget import estimate_prompt_tokens, fewest_text_tokens, most_prompt_tokens
from mrc.agents.llm.client.cache import ReplyCache
from mrc.agents.llm.messages import Image
from mrc.errors import DataError, RunError
from tests.standins.model_asking import SCHEMA, ask_all, client_of, question, refuse
from tests.standins.model_server import ModelServer, default_answer


def texts(server):
    return [body["messages"][0]["content"] for body in server.requests]


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)


def test_a_request_is_sent_once_and_its_chart_drawn_once(tmp_path):
    painters = []
    chart = Image("chart", 56, 56, lambda: painters.append(threading.current_thread()) or b"png")
    with ModelServer() as server:
        first = ask_all(server, tmp_path, [question("a", chart)] * 3, extra_body={"top_p": 0.5})
        again = ask_all(server, tmp_path, [question("a", chart)], extra_body={"top_p": 0.5})
    (body,) = server.requests
    assert (sorted(first.free), again.free) == ([False, True, True], [True])
    assert first.replies == again.replies * 3
    assert first.replies[0].text == default_answer(body)
    assert [body[name] for name in ("seed", "temperature", "max_tokens", "top_p")] == [7, 0.7, 2048, 0.5]
    assert body["response_format"]["json_schema"]["schema"] == SCHEMA
    assert base64.b64decode(body["messages"][0]["content"][1]["image_url"]["url"].split(",")[1]) == b"png"
    assert [painter is threading.current_thread() for painter in painters] == [False]
    assert ReplyCache(tmp_path).read(first.replies[0].key).messages[0].images == (b"png",)


def test_a_cached_run_needs_no_openai_key_or_server(tmp_path):
    with ModelServer() as server:
        ask_all(server, tmp_path, 2)
    script = """
import sys
from tests.standins.model_asking import ModelServer, ask_all
asked = ask_all(ModelServer(), sys.argv[1], 2, api_key_env="NO_SUCH_KEY")
print(asked.free, "openai" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert done.stdout == "[True, True] False\n"


def test_offline_serves_the_cache_and_explains_a_miss(tmp_path):
    with ModelServer() as server:
        ask_all(server, tmp_path, 2)
        asked = ask_all(server, tmp_path, 3, offline=True)
    assert (len(asked.replies), len(server.requests)) == (2, 2)
    assert "llm.offline=false" in str(asked.errors[0])


def test_nothing_is_paid_for_that_could_not_be_stored(tmp_path):
    (tmp_path / "file").touch()
    with ModelServer() as server:
        asked = ask_all(server, tmp_path / "file" / "cache", 2)
    assert ([type(error) for error in asked.errors], server.requests) == ([DataError] * 2, [])


def test_urgent_requests_pass_full_slots_and_a_busy_painter(tmp_path):
    release = threading.Event()
    chart = Image("slow", 1, 1, lambda: release.wait(30) and b"png")

    def respond(body):
        if body["messages"][0]["content"] not in ("first", "urgent"):
            release.wait(30)

    async def main():
        client = client_of(server, tmp_path, concurrency=4)
        await client.ask(question("first"), 0)
        drawn = asyncio.create_task(client.ask(question("chart", chart), 0))
        queued = asyncio.gather(*(client.ask(question(day), day) for day in range(9, 0, -1)))
        await until(lambda: len(server.requests) == 4)
        await client.ask(question("urgent"), 99, urgent=True)
        sent = texts(server)
        release.set()
        await asyncio.gather(drawn, queued)
        await client.aclose()
        return sent

    with ModelServer(respond=respond) as server:
        assert sorted(asyncio.run(main())) == ["1", "2", "3", "first", "urgent"]
    assert (server.peak_concurrency, len(server.requests)) == (4, 12)


def test_cancelling_and_closing_keep_what_is_in_flight_and_send_no_more(tmp_path):
    release = threading.Event()

    async def main():
        client = client_of(server, tmp_path, concurrency=3)
        release.set()
        await client.ask(question(0), 0)
        release.clear()
        asks = asyncio.gather(*(client.ask(question(day), day) for day in range(1, 9)), return_exceptions=True)
        await until(lambda: len(server.requests) == 3)
        asks.cancel()
        asyncio.get_running_loop().call_later(0.02, release.set)
        await client.aclose()

    with ModelServer(respond=lambda body: release.wait(30) and None) as server:
        asyncio.run(main())
    assert len(server.requests) == 3
    assert ask_all(server, tmp_path, 3, offline=True).free == [True] * 3


def test_closing_does_not_sit_out_a_retry_wait(tmp_path):
    async def main():
        warnings = []
        client = client_of(server, tmp_path, warnings.append)
        ask = asyncio.create_task(client.ask(question(0), 0))
        await until(lambda: warnings)
        await asyncio.wait_for(client.aclose(), 30)
        with pytest.raises(RunError, match="stopped"):
            await ask

    with ModelServer(respond=lambda body: refuse(429, retry_after="500")) as server:
        asyncio.run(main())
    assert len(server.requests) == 1


def test_no_credit_stops_for_good_but_nothing_is_paid_twice(tmp_path):
    async def main():
        client = client_of(server, tmp_path)
        paid, _ = await client.ask(question(0), 0)
        for day in (1, 2):
            with pytest.raises(RunError, match=r"out of credit.*resumes"):
                await client.ask(question(day), day)
        assert await client.ask(question(0), 0) == (paid, True)
        await client.aclose()

    with ModelServer(respond=lambda body: refuse(402) if len(server.requests) == 2 else None) as server:
        asyncio.run(main())
        assert texts(server) == ["0", "1"]
        assert not ask_all(server, tmp_path, 3).errors
    assert texts(server) == ["0", "1", "1", "2"]


def test_two_clients_that_ask_at_once_use_the_same_reply(tmp_path):
    both = threading.Barrier(2, timeout=30)

    async def main():
        clients = [client_of(server, tmp_path) for _ in range(2)]
        answers = await asyncio.gather(*(client.ask(question(0), 0) for client in clients))
        await asyncio.gather(*(client.aclose() for client in clients))
        return answers

    with ModelServer(respond=lambda body: json.dumps(both.wait())) as server:
        one, other = asyncio.run(main())
    assert (one, len(server.requests)) == (other, 2)


def test_numbers_and_images_weigh_in_the_token_estimate():
    numbers, words = question("1234.567 " * 100), question("movement " * 100)
    assert estimate_prompt_tokens(numbers) > 5 * estimate_prompt_tokens(words)
    assert fewest_text_tokens(numbers) < estimate_prompt_tokens(numbers) < most_prompt_tokens(numbers)
    chart = Image("chart", 280, 560, bytes)
    assert estimate_prompt_tokens(question("a", chart)) - estimate_prompt_tokens(question("a")) == 200
