"""The `mrc` command. Modules here parse, call and print; they import heavy code only when it runs."""

import io
import sys
from typing import Annotated

import typer

from mrc.cli.commands import advise, backtest, data, explain, init, live, runs, serve, study
from mrc.cli.common import echo, warn
from mrc.errors import MrcError
from mrc.version import __version__

app = typer.Typer(
    help="Market Regime Council: a crypto portfolio strategy on NautilusTrader.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help fits 80 columns, and shows a flag without a type
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        echo(f"mrc {__version__} (NautilusTrader {version('nautilus_trader')})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


app.command()(init.init)
app.command()(backtest.demo)
app.command()(backtest.backtest)
app.command()(runs.runs)
app.command()(runs.rename)
app.command()(runs.compare)
app.command()(advise.advise)
app.command()(serve.serve)
app.command()(backtest.audit)
app.command()(explain.explain)
app.command()(explain.report)
app.command()(explain.prompts)
app.add_typer(live.app, name="live")
app.add_typer(study.app, name="study")
app.add_typer(data.app, name="data")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without α or ± must not end a study
    try:
        app(args=arguments, prog_name="mrc")
    except MrcError as error:
        warn(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
