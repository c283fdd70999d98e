"""`mrc live`, and the commands for a state."""

import re
import secrets
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from mrc.cli.common import (
    CatalogOption,
    ConfigOption,
    JsonOption,
    SetOption,
    echo,
    print_json,
    read_settings,
    run_folder,
)
from mrc.errors import RunError, SettingsError
from mrc.live.exchange import exchange_class
from mrc.settings import Settings, load_settings
from mrc.settings.live import Venue
from mrc.settings.loading import Config
from mrc.text import count

app = typer.Typer(invoke_without_command=True)

StateOption = Annotated[Path, typer.Option("--state", metavar="DIR", help="The folder of the journal.")]
_STATE = Path("state")
VenueOption = Annotated[Venue | None, typer.Option(help="Where to trade.", show_default="the state's, or paper")]
CapitalOption = Annotated[
    float | None, typer.Option(metavar="AMOUNT", help="How much cash to manage, in market.quote.")
]
ShareOption = Annotated[
    bool, typer.Option("--share-account", help="Begin a new state although another has traded in this account.")
]
AmountArgument = Annotated[str, typer.Argument(metavar="AMOUNT", help="In the quote currency.", show_default=False)]


@app.callback()
def live(
    context: typer.Context,
    venue: VenueOption = None,
    state: StateOption = _STATE,
    once: Annotated[bool, typer.Option("--once", help="Do the day that is due, and exit.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the due day's orders; send and store nothing.")
    ] = False,
    capital: CapitalOption = None,
    real_money: Annotated[
        bool, typer.Option("--real-money", help="Needed, with --capital, for the venue binance.")
    ] = False,
    from_run: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="Begin a new state with this backtest's method and ledger.", callback=run_folder
        ),
    ] = None,
    share_account: ShareOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Trade each day: as a rehearsal, on paper, or on Binance."""
    if command := context.invoked_subcommand:
        given = (venue, capital, from_run, config, assignments, catalog)
        if state != _STATE or once or dry_run or share_account or any(each is not None for each in given):
            raise SettingsError(f"Put options after the command, as in: mrc live {command} --state {state}.")
        return
    from mrc.live.start import Mode, run_live

    venue = venue or _venue_of(state)
    if exchange_class(venue).is_real_money and (capital is None or not (real_money or dry_run)):
        raise SettingsError(f"The venue {venue} trades real money. Confirm it with --real-money and --capital AMOUNT.")
    settings = _settings(venue, state, capital, from_run, config, assignments, catalog)
    run_live(settings, venue, state, Mode(once, dry_run, from_run, share_account), echo)


@app.command()
def check(
    venue: VenueOption = None,
    state: StateOption = _STATE,
    capital: CapitalOption = None,
    share_account: ShareOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Check the key, clock, pairs, balances and model server. No real order is placed."""
    from mrc.live.exchange.interface import Finding
    from mrc.live.start import Mode, check_live

    findings: list[Finding] = []

    def tell(finding: Finding) -> None:
        findings.append(finding)
        mark, style = (
            ("FAILED", "red") if finding.trouble else ("warning", "yellow") if finding.warning else ("ok", None)
        )
        echo(f"{mark:8}{finding.subject}: {finding.text}", style)

    venue = venue or _venue_of(state)
    settings = _settings(venue, state, capital, None, config, assignments, catalog)
    check_live(settings, venue, state, Mode(share_account=share_account), tell)
    if failed := sum(finding.trouble for finding in findings):
        raise RunError(f"{count(failed, 'check')} failed. Mend that, and check again.")
    echo(f"Ready to trade on {venue}.")


@app.command()
def status(state: StateOption = _STATE, as_json: JsonOption = False) -> None:
    """Show holdings, profit, orders, errors and the next run."""
    from mrc.cli.output.live import print_status
    from mrc.live.status import read_status

    found = read_status(state)
    if as_json:
        print_json(found)
    else:
        print_status(found)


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

    echo("\n".join(control.resume(state)))


@app.command()
def flatten(state: StateOption = _STATE) -> None:
    """Halt, and sell every managed coin."""
    _submit(state, "flatten")


@app.command()
def deposit(amount: AmountArgument, state: StateOption = _STATE) -> None:
    """Manage more of the cash that is in the wallet."""
    _submit(state, "deposit", _amount(amount))


@app.command()
def withdraw(amount: AmountArgument, state: StateOption = _STATE) -> None:
    """Stop managing some cash, selling coins to raise it. It stays in the wallet."""
    _submit(state, "withdraw", _amount(amount))


@app.command()
def reconcile(
    state: StateOption = _STATE,
    settle: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET=KIND", help="Record a difference as a withdrawal, loss or return."),
    ] = None,
    amount: Annotated[
        str | None,
        typer.Option(metavar="QUANTITY", help="How much is a return; or settle only this much of one asset."),
    ] = None,
) -> None:
    """Add any orders that the journal lacks. Show and settle where the wallet differs from the managed balances."""
    settlements = {}
    for text in settle or ():
        asset, _, kind = (part.strip() for part in text.partition("="))
        if kind.lower() not in ("withdrawal", "loss", "return") or asset.upper() in settlements:
            raise SettingsError(
                f"--settle {text} is not like BTC=withdrawal, BTC=loss or BTC=return, once for each asset."
            )
        settlements[asset.upper()] = kind.lower()
    if amount is not None and not settlements:
        raise SettingsError("--amount goes with a --settle.")
    _submit(state, "reconcile", None if amount is None else _amount(amount), settlements)


@app.command()
def backup(
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="A new folder.", show_default="beside the state")
    ] = None,
    state: StateOption = _STATE,
) -> None:
    """Copy a state as it is now. This is safe while it is running."""
    from mrc.live.control import back_up

    echo(f"Wrote {back_up(state, out)}. To restore it, put it in the place of {state}, and run `mrc live reconcile`.")


@app.command()
def export(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The CSV file to write.")],
    state: StateOption = _STATE,
) -> None:
    """Write every fill as a CSV file for tax tools. The form is Koinly's universal one."""
    from mrc.live import control

    echo(f"Wrote {control.export_fills(state, out):,} fills to {out}.")


def _venue_of(state: Path) -> Venue:
    from mrc.live.state import keys
    from mrc.live.state.journal import FILE, Journal

    if not (state / FILE).is_file():
        return "paper"
    with closing(Journal(state)) as journal:
        return identity.venue if (identity := journal.get(keys.IDENTITY)) else "paper"


def _settings(
    venue: Venue,
    state: Path,
    capital: float | None,
    from_run: Path | None,
    config: list[str] | None,
    assignments: list[str] | None,
    catalog: Path | None,
) -> Settings:
    from mrc.live.state.journal import FILE
    from mrc.live.state.seeding import method_of

    layers: list[Config] = [*(config or exchange_class(venue).default_configs)]
    if config is None and (state / FILE).is_file() and (state / "config.yaml").is_file():
        layers = [state / "config.yaml"]
    elif from_run is not None:
        layers.insert(0, method_of(from_run))
    settings = read_settings(layers, assignments, catalog)
    return settings if capital is None else load_settings(settings, {"capital": capital})


def _amount(text: str) -> Decimal:
    if not re.fullmatch(r"\d{1,15}(\.\d{1,8})?", text.strip(), re.ASCII) or not Decimal(text):
        raise SettingsError(f"{text!r} is not an amount above 0. Write it like 2500 or 2500.50.")
    return Decimal(text)


def _submit(state: Path, command: Any, amount: Decimal | None = None, settlements: Any = None) -> None:
    from mrc.live import control
    from mrc.live.state.records import Request

    echo("\n".join(control.submit(state, Request(secrets.token_hex(8), command, amount, settlements or {}))))
