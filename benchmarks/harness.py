"""Times whole processes, and reports figures against their limits."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

MRC = (sys.executable, "-m", "mrc")
ROUNDS = int(os.environ.get("MRC_BENCH_ROUNDS", "3"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    unit: str
    detail: str

    @property
    def met(self) -> bool:
        return self.value <= self.limit

    def __str__(self) -> str:
        verdict = "ok  " if self.met else "OVER"
        return f"{verdict} {self.name}: {self.value:.2f}{self.unit} (limit {self.limit:g}{self.unit}; {self.detail})"


def run(command: Sequence[object]) -> Cost:
    """In an empty folder of its own, which takes whatever the command writes by default."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen([str(part) for part in command], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{output}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def side_by_side(commands: Mapping[str, Sequence[object]], rounds: int = ROUNDS) -> dict[str, Cost]:
    """Median time and peak memory. The commands take turns, so that a busy spell hits them alike."""
    turns = [{name: run(command) for name, command in commands.items()} for _ in range(rounds)]
    return {
        name: Cost(
            statistics.median(turn[name].seconds for turn in turns),
            max(turn[name].megabytes for turn in turns),
            turns[0][name].output,
        )
        for name in commands
    }


def backtest_command(catalog: Path, *assignments: str) -> list[object]:
    return [*MRC, "backtest", "--catalog", catalog, *(part for each in assignments for part in ("--set", each))]
