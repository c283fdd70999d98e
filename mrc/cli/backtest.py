"""`mrc backtest` and `mrc demo`."""

from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import CatalogOption, ConfigOption, OutOption, SetOption, echo, progress_bar, read_settings
from mrc.settings import Settings, load_settings


def backtest(
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Print the model calls, tokens and cost, and spend nothing.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
) -> None:
    """Backtest the council on the catalog's data, beside equal weight, BTC and ETH."""
    settings = read_settings(config, assignments, catalog)
    if estimate:
        _estimate(settings)
    else:
        _run(settings, out, report=not no_report)


def demo(config: ConfigOption = None, assignments: SetOption = None, out: OutOption = None) -> None:
    """Backtest on a seeded, simulated market. Needs no data, network or key."""
    _run(load_settings(read_settings(config, assignments), {"simulated": True}), out)
    echo("\nFor real data: mrc data fetch (or mrc data import PATH), then mrc backtest -c rules")


def _estimate(settings: Settings) -> None:
    from mrc.backtesting.estimate import estimate_backtest
    from mrc.cli.results import print_estimate

    if settings.agents.kind != "llm":
        echo(f"With agents.kind={settings.agents.kind} a backtest makes 0 model calls, and costs nothing.")
        return
    with progress_bar("Estimating") as progress:
        estimate = estimate_backtest(settings, progress)
    print_estimate(estimate, settings)


def _run(settings: Settings, out: Path | None, *, report: bool = True) -> None:
    from mrc.backtesting.run import write_backtest
    from mrc.cli.results import print_summary

    with progress_bar("Deciding") as progress:
        folder, summary = write_backtest(settings, out, progress, report=report)
    print_summary(summary, settings)
    echo(f"\nRun folder: {folder}")
    echo(f"See why: {f'open {folder}/report.html, or ' * report}mrc explain {folder} {summary.end}")
