"""Runs the benchmarks named as arguments, or all of them. Exits with 1 if a figure is over its limit."""

import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import backtest, importing, live, llm, placebo

BENCHMARKS = {
    "overhead": backtest.overhead,
    "scaling": backtest.scaling,
    "selection": backtest.selection,
    "import": importing.growth,
    "minutes": importing.minutes,
    "placebo": placebo.councils,
    "replay": live.replay,
    "llm": llm.waiting,
}


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in BENCHMARKS]:
        print(f"There is no benchmark {unknown[0]}. Choose from: {', '.join(BENCHMARKS)}.", file=sys.stderr)
        return 2
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    # As pip leaves an installed package, and as the bare Strategy's libraries are.
    for folder in ("mrc", "actors", "strategies"):
        compileall.compile_dir(Path(__file__).parent.parent / folder, quiet=1)
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or BENCHMARKS:
            for check in BENCHMARKS[name](Path(scratch)):
                print(check, flush=True)
                met &= check.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
