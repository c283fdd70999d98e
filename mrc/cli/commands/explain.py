"""`mrc explain` and `mrc report`."""

from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import DateArgument, JsonOption, RunArgument, echo, print_json


def explain(
    run: RunArgument,
    date: DateArgument,
    asset: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Split this weight, or cash, into its causes.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what changed on one day and why, from evidence to fills."""
    from mrc.cli.output.explain import print_explanation
    from mrc.report import explanation
    from mrc.report.stored import read_run

    stored = read_run(run)
    day = explanation.explain(stored, date, asset)
    if as_json:
        print_json(day.as_plain())
    else:
        print_explanation(day, stored.summary)


def report(
    run: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="the run's folder")
    ] = None,
) -> None:
    """Make a run's or a live state's report.html again."""
    from mrc.report.pages import run_page
    from mrc.report.stored import read_run
    from mrc.runs.folder import REPORT

    run_page(read_run(run)).write((out or run) / REPORT)
    echo(f"Wrote {(out or run) / REPORT}")
