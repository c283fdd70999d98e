"""`mrc explain` and `mrc report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import DateArgument, RunArgument, echo


def explain(
    run: RunArgument,
    date: DateArgument,
    asset: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Split this weight, or cash, into its causes.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON.")] = False,
) -> None:
    """Say what changed on one day and why, from evidence to fills."""
    from mrc.cli.explain_output import print_explanation
    from mrc.report import explanation
    from mrc.report.stored import read_run

    stored = read_run(run)
    day = explanation.explain(stored, date, asset)
    if as_json:
        print(json.dumps(day.as_plain(), indent=2))
    else:
        print_explanation(day, stored.summary)


def report(
    run: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="the run's folder")
    ] = None,
) -> None:
    """Make a run's or a live state's report.html again."""
    from mrc.report.pages import REPORT, write_report
    from mrc.report.stored import read_run

    write_report(read_run(run), (out or run) / REPORT)
    echo(f"Wrote {(out or run) / REPORT}")
