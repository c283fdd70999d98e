"""How a replay, and a refresh of its page on the dashboard, grow with the journal."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import MRC, Check, run

_SETTINGS = ("simulated=true", "start=2010-01-01", "live.guards.max_drawdown=1")
_REFRESH = """
import pathlib, sys, timeit
from mrc.dashboard.live_view import LiveView
print(min(timeit.repeat(LiveView(pathlib.Path(sys.argv[1])).snapshot, number=1, repeat=20)))
"""


def replay(scratch: Path) -> Iterator[Check]:
    costs, refreshes = [], []
    for end in ("2010-12-31", "2019-12-31"):
        assignments = (f"--set={each}" for each in (*_SETTINGS, f"end={end}"))
        costs.append(run([*MRC, "live", "--venue", "replay", "--state", scratch / end, *assignments]))
        refreshes.append(1000 * float(run([sys.executable, "-c", _REFRESH, scratch / end]).output))
    short, long = costs
    yield Check("a replay of ten years over one", long.seconds / short.seconds, 12, "x", f"{long} against {short}")
    detail = f"{refreshes[1]:.0f} ms against {refreshes[0]:.0f} ms"
    yield Check("a refresh of its live page", refreshes[1] / refreshes[0], 12, "x", detail)
