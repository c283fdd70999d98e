"""A backtest against the bare engine, and how it grows with days and assets."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Check, backtest_command, side_by_side
from benchmarks.markets import END, PAPER_WINDOW, START, bare_command, paper_catalog, simulated_catalog, wide_catalog


def overhead(scratch: Path) -> Iterator[Check]:
    catalog = paper_catalog(scratch)
    command = backtest_command(catalog, *PAPER_WINDOW)
    costs = side_by_side({"bare": bare_command(catalog), "plain": [*command, "--no-report"], "whole": command}, 15)
    bare, plain, whole = costs["bare"], costs["plain"], costs["whole"]
    detail = f"{plain.seconds:.2f} s against {bare.seconds:.2f} s; the bare Strategy returns {bare.output.strip()}"
    yield Check("backtest of the paper's window over the bare Strategy", plain.seconds / bare.seconds, 4, "x", detail)
    yield Check("with its report", whole.seconds / bare.seconds, 5, "x", f"{whole.seconds:.2f} s")
    yield Check("its peak memory", whole.megabytes, 600, " MB", f"the bare Strategy takes {bare.megabytes:.0f} MB")


def scaling(scratch: Path) -> Iterator[Check]:
    assets = ["BTC", "ETH", "BNB", *(f"C{number:03}" for number in range(127))]
    long_ago = END - (END - START) * 10
    few, many = (f"universe=[{','.join(assets[:count])}]" for count in (13, 130))
    long = simulated_catalog(scratch / "long", long_ago, assets[:13])
    wide = simulated_catalog(scratch / "wide", START, assets)
    costs = side_by_side(
        {
            "base": backtest_command(long, few, *PAPER_WINDOW),
            "days": backtest_command(long, few, f"start={long_ago}"),
            "assets": backtest_command(wide, many, *PAPER_WINDOW),
        }
    )
    for name in ("days", "assets"):
        ratio = costs[name].seconds / costs["base"].seconds
        yield Check(f"ten times the {name} (simulated)", ratio, 12, "x", f"{costs[name]} against {costs['base']}")


def selection(scratch: Path) -> Iterator[Check]:
    catalog, coins = wide_catalog(scratch)
    window = ("start=2021-11-01", "end=2023-12-29")
    costs = side_by_side(
        {
            "fixed": backtest_command(catalog, f"universe=[{','.join(coins)}]", *window),
            "top": backtest_command(catalog, "universe=all", "selection.top=20", *window),
        },
        5,
    )
    ratio = costs["top"].seconds / costs["fixed"].seconds
    yield Check("the top 20 of 410 pairs over a fixed 20", ratio, 2, "x", f"{costs['top']} against {costs['fixed']}")
