"""A placebo test against the bare engine."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import MRC, Check, backtest_command, run, side_by_side
from benchmarks.markets import PAPER_WINDOW, bare_command, paper_catalog


def councils(scratch: Path) -> Iterator[Check]:
    catalog = paper_catalog(scratch)
    run([*backtest_command(catalog, *PAPER_WINDOW), "--no-report", "--out", scratch / "studied"])
    costs = side_by_side({"bare": bare_command(catalog), "placebo": [*MRC, "study", "placebo", scratch / "studied"]})
    bare, placebo = costs["bare"].seconds, costs["placebo"].seconds
    yield Check(
        "200 placebo councils over the bare Strategy", placebo / bare, 40, "x", f"{placebo:.1f} s against {bare:.2f} s"
    )
