"""python -m tests.soak runs the whole soak; with seeds as arguments, those lives again."""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

from tests.soak.life import live

LIVES, STEPS = 48, 24
LEAST = {"faults": 1000, "kills": 200}
# A life mostly waits.
AT_ONCE = 4


def main(seeds):
    total, failed = Counter(), []
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(AT_ONCE, get_context("spawn")) as pool:
        lives = {
            pool.submit(live, seed, STEPS, Path(tempfile.mkdtemp(dir=scratch))): seed for seed in seeds or range(LIVES)
        }
        for done in as_completed(lives):
            if done.exception():
                failed.append(lives[done])
            else:
                total += done.result()
            print(f"Seed {lives[done]}: {done.exception() or 'the rules held'}", flush=True)
    print(", ".join(f"{count:,} {what}" for what, count in total.items()))
    if failed:
        print(f"To replay: python -m tests.soak {' '.join(map(str, sorted(failed)))}")
    short = [what for what, least in LEAST.items() if not seeds and total[what] < least]
    if short:
        print(f"Too few {' and '.join(short)}: raise LIVES.")
    return 1 if failed or short else 0


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]]))
