"""Two days of the LLM council on llama.cpp's server. `make test-model` runs it; its name keeps it out of `make test`.

The model has no skill: this shows that a real server takes the requests, and that its answers are read.
"""

import json
import os
import shutil
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

from tests.support import free_port, read_lines, read_run

DAYS = 2
CALLS_A_DAY = {"market": 1, "onchain": 1, "macro": 1, "debate": 3, "readout": 1}
SETTINGS = {
    "start": "2022-11-01",
    "end": f"2022-11-{DAYS:02}",
    "universe": ["BTC", "ETH"],
    "limits.max_weight": 0.5,
    "agents.kind": "llm",
    "llm.model": "smollm2-135m",
    "llm.charts": False,
    "llm.concurrency": 1,
    "llm.max_tokens": 160,
    "llm.max_fallback_rate": 1,
}


@contextmanager
def llama_server(folder):
    program, model = shutil.which("llama-server"), os.environ.get("MRC_TEST_MODEL")
    assert program, "llama-server is not on PATH. Install llama.cpp, from conda-forge for example."
    assert model, "MRC_TEST_MODEL does not name a GGUF file. Run `make test-model`."
    port = free_port()
    url, log = f"http://127.0.0.1:{port}", folder / "server.log"
    options = f"--host 127.0.0.1 --port {port} --offline --no-webui --no-slots -c 8192 --cache-ram 256 --threads 2"
    command = [program, "--model", model, *options.split()]
    env = os.environ | {"OMP_WAIT_POLICY": "passive"}  # spinning threads crawl on a busy machine
    with log.open("w") as out, subprocess.Popen(command, env=env, stdout=out, stderr=out) as server:
        try:
            deadline = time.monotonic() + 120
            while not is_ready(port):
                assert server.poll() is None and time.monotonic() < deadline, f"No server:\n{log.read_text()}"
                time.sleep(0.1)
            yield f"{url}/v1"
        finally:
            server.kill()


def is_ready(port):
    with suppress(OSError), closing(HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    return False


def test_real_answers_are_accepted_counted_and_replayed(cli, tmp_path):
    def demo(name, more):
        settings = SETTINGS | {"llm.cache_dir": str(tmp_path / "cache")} | more
        assignments = (f"--set={key}={json.dumps(value)}" for key, value in settings.items())
        done = cli("demo", *assignments, "--out", tmp_path / name)
        assert done.status == 0, done.err
        return read_run(tmp_path / name)

    with llama_server(tmp_path) as url:
        live = demo("live", {"llm.base_url": url})

    views = [view for day in live.decisions for view in day["views"].values()]
    accepted = [view for view in views if not view.get("fallback")]
    assert len(views) == DAYS * sum(CALLS_A_DAY.values())
    assert len(accepted) >= len(views) / 2, [view.get("fallback") for view in views]
    assert len({json.dumps(view["weights"]) for view in accepted}) > 1
    calls = read_lines(tmp_path / "live" / "calls.jsonl")
    assert sum(not call["fault"] for call in calls) == len(accepted)
    assert not any(call["prompt_cut"] for call in calls)

    usage = live.summary["llm"]
    assert usage["requests_sent"] > 0
    for role, count in CALLS_A_DAY.items():
        used = usage["roles"][role]
        assert DAYS * count <= used["calls"] <= 2 * DAYS * count
        assert used["prompt_tokens"] > 100 * used["calls"]
        assert 10 * used["calls"] < used["completion_tokens"] <= SETTINGS["llm.max_tokens"] * used["calls"]

    replay = demo("replay", {"llm.offline": True})
    assert replay.decisions == live.decisions
    assert replay.summary["llm"]["requests_sent"] == 0


def test_the_memory_study_runs_on_it_and_the_context_is_read(cli, tmp_path):
    with llama_server(tmp_path) as url:
        more = {"simulated": True, "end": "2022-11-20", "llm.base_url": url, "llm.check_context": True}
        given = [f"--set={key}={json.dumps(value)}" for key, value in (SETTINGS | more).items()]
        given += ["--days", "1", f"--set=llm.cache_dir={tmp_path / 'cache'}"]
        refused = cli("study", "memory", *given, "--set=llm.max_tokens=8000", "--out", tmp_path / "refused")
        done = cli("study", "memory", *given, "--out", tmp_path / "memory")
    assert (refused.status, "context of 8,192 tokens" in refused.err) == (2, True)
    assert done.status == 0, done.err
    assert "No memory of dates or outcomes was found" in done.out
