"""`mrc backtest`, `mrc demo` and `mrc audit`."""

from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import CatalogOption, ConfigOption, OutOption, SetOption, echo, progress_bar, read_settings
from mrc.cli.output.results import print_estimate, print_methods, print_summary
from mrc.errors import RunError
from mrc.runs.summary import Summary, account_curve
from mrc.settings import Settings, load_settings

NameOption = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="A name, which commands then take in place of the folder.")
]


def backtest(
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Print the model calls, tokens and cost, and spend nothing.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
    name: NameOption = None,
) -> None:
    """Backtest the council, beside equal weight, BTC and ETH."""
    settings = read_settings(config, assignments, catalog)
    if estimate:
        _estimate(settings)
    else:
        _run(settings, out, name, report=not no_report)


def demo(
    config: ConfigOption = None, assignments: SetOption = None, out: OutOption = None, name: NameOption = None
) -> None:
    """Backtest on a seeded, simulated market. Needs no data, network or key."""
    settings = load_settings(read_settings(config, assignments), {"simulated": True})
    summary = _run(settings, out, name)
    if not config and settings.agents.kind == "rules" and not settings.overlays.trend.enabled:
        _show_both_methods(settings, summary)
    echo("\nFor real data: mrc data fetch (or mrc data import PATH), then mrc backtest -c rules")


def audit(
    samples: Annotated[int, typer.Option("--days", metavar="N", min=1, help="How many days to sample.")] = 3,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Show that no decision sees the future. It scrambles all that was published after sampled days."""
    from mrc.backtesting.audit import audit as run_audit

    settings = read_settings(config, assignments, catalog)
    with progress_bar("Auditing") as progress:
        result = run_audit(settings, samples, progress)
    for trial in result.trials:
        scope = f"{trial.scrambled:,} rows after {trial.day} scrambled"
        if trial.changed:
            echo(
                f"LEAK  {scope}: " + ", ".join(f"{layer} changed on {day}" for layer, day in trial.changed.items()),
                "red",
            )
        else:
            echo(
                f"ok    {scope}: the evidence, {trial.prompts:,} prompts, views and targets "
                f"of {trial.decisions:,} days are unchanged"
            )
    for read in result.outside_reads[:10]:
        echo(f"OUTSIDE  {read}", "red")
    if not result.repeatable:
        raise RunError("Two runs on the same data differ, so nothing can be shown. Seed your agents, and audit again.")
    if result.outside_reads:
        raise RunError(
            "The audit failed: an agent reads data besides its evidence, which may hold the future. "
            "Import that data with `mrc data import --agent NAME --lag DAYS`."
        )
    if not result.passed:
        raise RunError(
            "The audit failed: a decision depends on data published after it. Start from the first layer named."
        )
    echo("The audit passed: no decision used later data. No model was called.", "green")
    if settings.agents.kind == "recorded":
        echo("Recorded views are taken as given: audit the run that made them too.", "yellow")


def _show_both_methods(settings: Settings, summary: Summary) -> None:
    from mrc.decision.inputs import load_inputs
    from mrc.hosts.backtest import run_engine

    with progress_bar("Deciding, defensively") as progress:
        decisions = run_engine(load_inputs(load_settings([settings, "defensive"])), progress)
    print_methods(summary, account_curve(decisions))
    echo("For its own run folder and report: mrc demo -c defensive")


def _estimate(settings: Settings) -> None:
    from mrc.decision.estimate import estimate_backtests

    if settings.agents.kind != "llm":
        echo(f"With agents.kind={settings.agents.kind} a backtest makes 0 model calls, and costs nothing.")
        return
    with progress_bar("Estimating") as progress:
        estimate = estimate_backtests([settings], progress)
    print_estimate(estimate, settings.llm)


def _run(settings: Settings, out: Path | None, name: str | None, *, report: bool = True) -> Summary:
    from mrc.backtesting.run import write_backtest

    with progress_bar("Deciding") as progress:
        folder, summary = write_backtest(settings, out, progress, report=report, name=name)
    print_summary(summary, settings)
    echo(f"\nRun folder: {folder}")
    explain = f"mrc explain {folder} {summary.end}"
    echo(f"See why: open {folder}/report.html, or {explain}" if report else f"See why: {explain}")
    return summary
