"""`mrc audit`."""

from typing import Annotated

import typer

from mrc.cli.common import CatalogOption, ConfigOption, SetOption, echo, progress_bar, read_settings
from mrc.errors import RunError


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
