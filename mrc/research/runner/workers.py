"""Runs a study's jobs on this machine's cores or on a Dask cluster.

Each job gets a process of its own: an engine cannot share one, and a crash then takes no other job with it.
loky and concurrent.futures give up a whole pool when one worker dies, so neither is used.
"""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from mrc.data.market import MarketData
from mrc.decision.inputs import Progress
from mrc.errors import MrcError, RunError, SettingsError, describe
from mrc.research.runner.digests import own_digest

_SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True, slots=True)
class Workers:
    """A job is a picklable call that carries all its data, so workers need no shared disk."""

    count: int | None = None
    scheduler: str | None = None
    progress: Progress = lambda done, total: None

    @property
    def cores(self) -> int:
        return self.count or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1

    def results[Result](self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """In order. The first failure is raised."""
        found = {}
        for at, outcome in self.outcomes(jobs):
            if isinstance(outcome, MrcError):
                raise outcome
            found[at] = outcome
        return [found[at] for at in range(len(jobs))]

    def outcomes[Result](self, jobs: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result | MrcError]]:
        """Each job's place and its result or its error, as they finish."""
        if not jobs:
            return
        finished = self._on_cluster(jobs, self.scheduler) if self.scheduler else self._here(jobs)
        for done, (at, outcome) in enumerate(finished, 1):
            self.progress(done, len(jobs))
            yield at, pickle.loads(outcome)

    def _here(self, jobs: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, bytes]]:
        pool, markets = ThreadPoolExecutor(self.cores), dict[int, bytes]()
        try:
            self.progress(0, len(jobs))
            places = {
                pool.submit(lambda job: run_apart(*_packed(job, markets)), job): at for at, job in enumerate(jobs)
            }
            yield from ((places[future], future.result()) for future in as_completed(places))
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_cluster(self, jobs: Sequence[Callable[[], Any]], address: str) -> Iterator[tuple[int, bytes]]:
        try:
            import distributed
        except ImportError:
            raise SettingsError("--scheduler needs an extra. Install it: pip install distributed") from None
        dask: Any = distributed
        try:
            client = dask.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SettingsError(f"No Dask scheduler answers at {address} ({error}). Check --scheduler.") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise RunError(f"The scheduler has no workers. Start some: dask worker {address}") from None
            self.progress(0, len(jobs))
            # The scheduler keeps each job's data, so it can hand a dead worker's jobs to another.
            places, markets, sent = {}, dict[int, bytes](), dict[int, Any]()
            for at, (job, needed) in enumerate(_packed(each, markets) for each in jobs):
                sent |= {id(each): client.submit(bytes, each, pure=False) for each in needed if id(each) not in sent}
                held = [sent[id(each)] for each in needed]
                places[client.submit(run_apart, job, held, _code_name(), pure=False)] = at
            for future in dask.as_completed(places, loop=client.loop):
                try:
                    yield places[future], future.result()
                except Exception as error:  # whatever the cluster raises is that job's failure
                    failure = RunError(f"A worker failed: {error!r}. Check that it runs {_code_name()}.")
                    yield places[future], pickle.dumps(failure)


def _packed(job: Callable[[], Any], markets: dict[int, bytes]) -> tuple[bytes, list[bytes]]:
    """The job, and apart from it the markets that it refers to. Each of those is pickled once, into `markets`."""
    needed: list[bytes] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, MarketData):
                return None
            needed.append(markets.get(id(value)) or markets.setdefault(id(value), pickle.dumps(value)))
            return len(needed) - 1

    Pickler(stream := io.BytesIO()).dump(job)
    return stream.getvalue(), needed


def _unpacked(job: bytes, markets: list[bytes]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, at: int) -> Any:
            return pickle.loads(markets[at])

    return Unpickler(io.BytesIO(job)).load()


def run_apart(job: bytes, markets: list[bytes], client_code: str | None = None) -> bytes:
    """Runs the job in a new process. With `client_code`, only if that process loads the same code as the client."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = os.environ | _SINGLE_THREADED | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(
        command, input=pickle.dumps((job, markets, client_code)), capture_output=True, env=environment, check=False
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[-300:]
        return pickle.dumps(RunError(f"A job's process ended with status {done.returncode}. {said}"))
    return done.stdout


def serve() -> None:
    """A job in, its outcome out. Whatever it prints goes to standard error."""
    with os.fdopen(os.dup(1), "wb") as outcome:
        os.dup2(2, 1)
        try:
            job, markets, client_code = pickle.load(sys.stdin.buffer)
            # Checked here, since the files on a worker's disk may have changed since the worker started.
            if client_code is not None and client_code != _code_name():
                raise RunError(f"A worker has {_code_name()}, not {client_code}. Install the same code on all.")
            result = _unpacked(job, markets)()
        except MrcError as error:
            result = error
        except Exception as error:
            result = RunError(f"A job failed: {describe(error)}")
        pickle.dump(result, outcome)


def _code_name() -> str:
    return f"mrc code {own_digest()[:16]}"
