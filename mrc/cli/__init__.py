"""The `mrc` command. Modules here parse, call and print; they import heavy code only when it runs."""

import atexit
import gc
import io
import sys

import typer

from mrc.cli import audit, backtest, data, explain, live, prompts, study
from mrc.cli.common import warn
from mrc.errors import MrcError

app = typer.Typer(
    help="Market Regime Council: a crypto portfolio strategy on NautilusTrader.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(backtest.demo)
app.command()(backtest.backtest)
app.command()(audit.audit)
app.command()(explain.explain)
app.command()(explain.report)
app.command()(prompts.prompts)
app.add_typer(live.app, name="live")
app.add_typer(study.app, name="study")
app.add_typer(data.app, name="data")


def main(arguments: list[str] | None = None) -> None:
    # A run keeps many small records that form no cycles; the default threshold rescans them over and over.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # or Python scans them all once more as it exits
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without α or ± must not end a study
    try:
        app(args=arguments, prog_name="mrc")
    except MrcError as error:
        warn(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
