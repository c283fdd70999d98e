"""python -m tests.soak runs the whole soak; with seeds, those lives again; with --bugs [WORD], the planted bugs."""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

from tests.soak.bugs import BUGS
from tests.soak.life import live

LIVES, STEPS = 100, 24
LEAST = {"faults": 2000, "kills": 200, "restores": 50, "emptied accounts": 25, "runs past the drawdown limit": 40}
# A life mostly waits.
AT_ONCE = 6


def lives(seeds, bug=""):
    """Each seed with its finished future, in order."""
    with tempfile.TemporaryDirectory() as scratch:
        pool = ProcessPoolExecutor(AT_ONCE, get_context("spawn"))
        try:
            futures = [pool.submit(live, seed, STEPS, Path(tempfile.mkdtemp(dir=scratch)), bug) for seed in seeds]
            for seed, future in zip(seeds, futures, strict=True):
                future.exception()
                yield seed, future
        finally:
            pool.shutdown(cancel_futures=True)


def soak(seeds):
    total, failed = Counter(), []
    for seed, done in lives(seeds or range(LIVES)):
        if done.exception():
            failed.append(seed)
        else:
            total += done.result()
        print(f"Seed {seed}: {done.exception()!s}" if done.exception() else f"Seed {seed}: the rules held", flush=True)
    print(", ".join(f"{count:,} {what}" for what, count in total.items()))
    if failed:
        print(f"To replay: python -m tests.soak {' '.join(map(str, failed))}")
    short = [what for what, least in LEAST.items() if not seeds and total[what] < least]
    if short:
        print(f"Too few {' and '.join(short)}: raise LIVES.")
    return 1 if failed or short else 0


def hunt(words):
    missed = []
    for bug in (bug for bug in BUGS if all(word in bug for word in words)):
        with closing(lives(range(LIVES), bug)) as results:
            failures = ((seed, str(done.exception()).splitlines()[0]) for seed, done in results if done.exception())
            seed, failure = next(failures, (None, ""))
        print(f"{bug}: " + (f"found within {seed + 1} seeds. {failure}" if failure else "MISSED"), flush=True)
        missed += [] if "rule" in failure else [bug]
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(hunt(sys.argv[2:]) if sys.argv[1:2] == ["--bugs"] else soak([int(word) for word in sys.argv[1:]]))
