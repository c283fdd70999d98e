"""A real Dask scheduler and two workers on loopback."""

import json
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
from distributed import Client

from mrc.data.market import MarketData
from mrc.errors import RunError
from mrc.research.runner import workers
from mrc.research.runner.workers import Workers
from tests.research.conftest import SMALL
from tests.support import bars, free_port, walk

DASK = (sys.executable, "-m", "dask")


@pytest.fixture
def cluster(tmp_path):
    """Workers start in an empty folder of their own."""
    port = free_port()
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    (tmp_path / "elsewhere").mkdir()
    worker = [*DASK, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
    commands = [[*DASK, "scheduler", "--port", str(port), *local], *([*worker, "--name", name] for name in "ab")]
    processes = [
        subprocess.Popen(command, cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL) for command in commands
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_results_equal_local_ones_even_when_a_worker_is_killed(run, study, cluster):
    address, client, first_worker = cluster

    def kill_it_at_work():
        deadline = time.monotonic() + 60
        while sum(map(bool, client.processing().values())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        killed_at_work.append(time.monotonic() < deadline)
        first_worker.kill()

    killed_at_work = []
    killer = threading.Thread(target=kill_it_at_work)
    killer.start()
    studies = {
        "placebo": ["placebo", run.folder, "--councils", "60"],
        "costs": ["costs", run.folder, "--fees", "5", "--bands", "0", "--no-venues"],
        "grid": ["grid", *(f"--set={key}={json.dumps(value)}" for key, value in SMALL.items()), "--vary", "seed=[0]"],
    }
    for name, arguments in studies.items():
        assert study(*arguments, "--scheduler", address, out=f"{name} there").rows == study(*arguments, out=name).rows
    killer.join()
    assert killed_at_work == [True]


@pytest.mark.long
def test_a_market_travels_to_the_cluster_once(cluster, monkeypatch):
    market, sizes, submit = MarketData({"BTC": bars(walk(20_000, 0))}), [], Client.submit

    def weighed(client, function, payload, *more, **options):
        sizes.append(len(payload))
        return submit(client, function, payload, *more, **options)

    monkeypatch.setattr(Client, "submit", weighed)
    assert Workers(scheduler=cluster[0]).results([partial(MarketData.digest, market)] * 3) == [market.digest()] * 3
    assert [size > 10_000 for size in sizes] == [True, False, False, False]


@pytest.mark.long
def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "own_digest", lambda: "0" * 64)
    with pytest.raises(RunError, match=r"A worker has mrc code \w+, not mrc code 0+\. Install the same"):
        Workers(scheduler=cluster[0]).results([int])


def test_a_wrong_address_is_named(run, study):
    done = study("placebo", run.folder, "--scheduler", "nonsense://127.0.0.1:1")
    assert (done.status, "--scheduler" in done.err) == (2, True)
