import multiprocessing
import sys
from itertools import product

import numpy as np
from scipy.stats import binom

from mrc.research.studies.placebo import KINDS, LEVEL, finds_skill
from tests.calibration import others, placebos

WINDOWS, PERSISTENCES = (91, 270), (0.0, 0.86, 0.98)
BLIND, MARKETS, SKILLED, PEEK, TRIALS = 400, 8, 8, 0.6, 1000


def blind_on(days, persistence, seed):
    """An equal share of the blind councils, and of the skilled ones, on one market."""
    recording, found = placebos.market(days, seed), np.zeros((2, len(KINDS)), int)
    for row, (count, peek) in enumerate(((BLIND, 0.0), (SKILLED, PEEK))):
        for number in range(seed, count, MARKETS):
            council = placebos.council(recording, persistence, number, peek)
            found[row] += [finds_skill(council, kind, 100) for kind in KINDS]
    return found


def false_alarms(test, days):
    return sum(test(np.random.default_rng([days, trial]), days) for trial in range(TRIALS))


def report(name, count, trials, level, more=""):
    """Whether it is beyond what a test of that level gives 199 times in 200."""
    too_many = count > binom.ppf(0.995, trials, level)
    print(
        f"{name:<44}{count / trials:6.1%} of {trials} at a level of {level:.1%}{more}{'  TOO MANY' * int(too_many)}",
        flush=True,
    )
    return too_many


def main(parts):
    failed = False
    with multiprocessing.get_context("spawn").Pool() as pool:
        cases = list(product(others.TESTS, (45, 91, 365, 1000))) if "others" in parts else []
        for (test, days), count in zip(cases, pool.starmap(false_alarms, cases, 1), strict=True):
            failed |= report(f"{test.__name__}, {days} days", count, TRIALS, others.LEVEL)
        for days, persistence in product(WINDOWS, PERSISTENCES) if "placebos" in parts else ():
            blind, skilled = sum(pool.starmap(blind_on, [(days, persistence, seed) for seed in range(MARKETS)], 1))
            for kind, count, found in zip(KINDS, blind, skilled, strict=True):
                name, power = (
                    f"placebo by {kind}, {days} days, AR(1) {persistence}",
                    f"; finds {found} of {SKILLED} skilled",
                )
                failed |= report(name, count, BLIND, LEVEL / 2, power) or found < SKILLED / 2
    return int(failed)


if __name__ == "__main__":
    from tests.calibration import __main__ as importable  # workers find functions by their module's name

    sys.exit(importable.main(sys.argv[1:] or ["others", "placebos"]))
