import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from mrc.agents.llm.client.cache import FILE_NAME, ReplyCache, request_key
from mrc.agents.llm.messages import Image, Message, Reply, Request
from mrc.errors import DataError
from mrc.settings.llm import LlmSettings, Price

CHART = Image("chart", 10, 10, lambda: b"png")
REQUEST = Request("m", (Message("system", "rules"), Message("user", "día \ud800", (CHART,))), {"a": 1, "b": 2})
REPLY = Reply("k", "answer", "thought", "stop", 10, 5, 0.01, 0.5)
PRELUDE = """
import os, signal, sys
from pathlib import Path
from mrc.agents.llm.client.cache import ReplyCache
from mrc.agents.llm.messages import Reply, Request
def put(cache, key, text):
    return cache.put(Request("m", (), {}), {}, Reply(key, text, "", "stop", 1, 1, None, 0.0)).text
"""


@pytest.fixture
def filled(tmp_path):
    with closing(ReplyCache(tmp_path)) as cache:
        cache.put(REQUEST, {"chart": b"png"}, REPLY)
    return tmp_path


def test_the_key_covers_all_that_decides_an_answer():
    system, user = REQUEST.messages
    requests = [
        REQUEST,
        replace(REQUEST, model="other"),
        replace(REQUEST, schema={"b": 2, "a": 1}),
        replace(REQUEST, messages=(replace(system, role="user"), user)),
        replace(REQUEST, messages=(system, replace(user, text="other"))),
        replace(REQUEST, messages=(system, replace(user, images=(replace(CHART, digest="other"),)))),
    ]
    changes = [{"temperature": 0}, {"response_format": "text"}, {"extra_body": {"top_p": 0.5}}]
    keys = [request_key(request, LlmSettings(), 1) for request in requests]
    keys += [request_key(REQUEST, LlmSettings(**change), 1) for change in changes]
    keys.append(request_key(REQUEST, LlmSettings(), 2))
    assert len(set(keys)) == len(keys)


def test_the_key_ignores_where_and_how_fast_it_is_asked():
    here = LlmSettings(temperature=1, extra_body={"a": 1, "b": 2})
    there = LlmSettings(
        temperature=1.0,
        extra_body={"b": 2, "a": 1},
        base_url="http://127.0.0.1:1/v1",
        api_key_env="KEY",
        concurrency=3,
        prices={"m": Price(1, 2)},
        offline=True,
    )
    assert request_key(REQUEST, here, 1) == request_key(REQUEST, there, 1)


def test_an_exchange_is_read_back_whole(filled):
    stored = ReplyCache(filled).read("k")
    assert (stored.model, stored.reply) == ("m", REPLY)
    messages = [(message.role, message.text, message.images) for message in stored.messages]
    assert messages == [("system", "rules", ()), ("user", "día \ud800", (b"png",))]
    assert ReplyCache(filled).read("other") is None


def test_reading_creates_nothing_and_sees_a_cache_made_later(tmp_path):
    reader = ReplyCache(tmp_path / "cache")
    assert (reader.get("k"), reader.read("k"), list(tmp_path.iterdir())) == (None, None, [])
    ReplyCache(tmp_path / "cache").put(REQUEST, {}, REPLY)
    assert reader.get("k") == REPLY


def test_a_file_left_empty_by_a_killed_run_is_taken_over(tmp_path):
    (tmp_path / FILE_NAME).touch()
    cache = ReplyCache(tmp_path)
    assert cache.get("k") is None
    cache.put(REQUEST, {}, REPLY)
    assert cache.get("k") == REPLY


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        ("PRAGMA user_version = 2", "Upgrade"),
        ("PRAGMA user_version = 0", "damaged"),
        ("UPDATE replies SET reply = x'00'", "damaged"),
        ("UPDATE replies SET messages = x'00'", "damaged"),
        ("DELETE FROM images", "damaged"),
        (lambda content: b"not a database" * 100, "damaged"),
        (lambda content: content[:5000], "damaged"),
    ],
)
def test_an_unreadable_cache_is_explained_and_left_alone(filled, spoil, advice):
    path = filled / FILE_NAME
    if callable(spoil):
        path.write_bytes(spoil(path.read_bytes()))
    else:
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(spoil)
    before = path.read_bytes()
    with closing(ReplyCache(filled)) as cache, pytest.raises(DataError, match=rf"{advice}.*llm\.cache_dir"):
        cache.read("k")
    assert path.read_bytes() == before


def test_processes_that_create_it_at_once_agree_on_every_reply(tmp_path):
    script = """
for folder in sys.stdin:
    cache = ReplyCache(Path(folder.strip()))
    print(*(put(cache, str(key), str(os.getpid())) for key in range(10)), flush=True)
    cache.close()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    writers = [subprocess.Popen([sys.executable, "-c", PRELUDE + script], **pipes) for _ in range(3)]
    try:
        for attempt in range(15):
            folder = tmp_path / str(attempt)
            for writer in writers:
                print(folder, file=writer.stdin, flush=True)
            seen = [writer.stdout.readline().split() for writer in writers]
            with closing(ReplyCache(folder)) as cache:
                assert seen == [[cache.get(str(key)).text for key in range(10)]] * 3
    finally:
        for writer in writers:
            writer.communicate()


def test_a_stored_reply_survives_sigkill(tmp_path):
    script = "cache = ReplyCache(Path(sys.argv[1])); put(cache, 'k', 'paid'); os.kill(os.getpid(), signal.SIGKILL)"
    assert subprocess.run([sys.executable, "-c", PRELUDE + script, tmp_path]).returncode == -signal.SIGKILL
    assert ReplyCache(tmp_path).get("k").text == "paid"
