"""`mrc live`, and the commands for a state."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import CatalogOption, ConfigOption, SetOption, echo, read_settings
from mrc.errors import SettingsError
from mrc.settings import load_settings
from mrc.settings.live import Venue

app = typer.Typer(invoke_without_command=True)

StateOption = Annotated[Path, typer.Option("--state", metavar="DIR", help="The folder of the journal.")]
_STATE = Path("state")


@app.callback()
def live(
    context: typer.Context,
    venue: Annotated[Venue | None, typer.Option(help="Where to trade.", show_default="the state's, or paper")] = None,
    state: StateOption = _STATE,
    once: Annotated[bool, typer.Option("--once", help="Do the day that is due, and exit.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the due day's orders; send and store nothing.")
    ] = False,
    capital: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="How much cash to manage, in market.quote.")
    ] = None,
    real_money: Annotated[
        bool, typer.Option("--real-money", help="Needed, with --capital, for the venue binance.")
    ] = False,
    from_run: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Begin a new state with this backtest's ledger.")
    ] = None,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Trade each day's decision: as a rehearsal, on paper, or on Binance."""
    if context.invoked_subcommand:
        if state != _STATE:
            raise SettingsError(
                f"Put --state after the command: mrc live {context.invoked_subcommand} --state {state}."
            )
        return
    from mrc.live.journal import FILE, Identity, Journal
    from mrc.live.running import Mode, run_live

    if venue is None and (state / FILE).is_file():
        with closing(Journal(state)) as journal:
            venue = identity.venue if (identity := journal.get("identity", Identity)) else None
    venue = venue or "paper"
    if venue == "binance" and (capital is None or not (real_money or dry_run)):
        raise SettingsError("The venue binance trades real money. Confirm it with --real-money and --capital AMOUNT.")
    if config is None and (state / FILE).is_file() and (state / "config.yaml").is_file():
        config = [str(state / "config.yaml")]
    settings = read_settings(config or (None if venue == "replay" else ["live"]), assignments, catalog)
    if capital is not None:
        settings = load_settings(settings, {"capital": capital})
    run_live(settings, venue, state, Mode(once=once, dry_run=dry_run, from_run=from_run), echo)


@app.command()
def status(state: StateOption = _STATE) -> None:
    """Show whether it runs, the last decision, and the managed balances."""
    from mrc.live.control import describe_state

    echo("\n".join(describe_state(state)))


@app.command()
def halt(state: StateOption = _STATE) -> None:
    """Send no more orders until `resume`. Holdings stay, and the council goes on deciding."""
    from mrc.live import control

    control.halt(state, "`mrc live halt` was run")
    echo("Halted. No further order is sent until `mrc live resume`.")


@app.command()
def resume(state: StateOption = _STATE) -> None:
    """Lift a halt. Trading goes on with the next day's decision."""
    from mrc.live import control

    echo("Resumed. The drawdown counts from now." if control.resume(state) else "Trading was not halted.")


@app.command()
def flatten(state: StateOption = _STATE) -> None:
    """Halt, and sell every managed coin."""
    from mrc.live import control

    control.flatten(state, echo)
    echo("Flat, but for dust. Trading stays halted until `mrc live resume`.")
