"""`mrc advise`."""

import datetime
from contextlib import nullcontext
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from mrc.cli.common import (
    CatalogOption,
    ConfigOption,
    JsonOption,
    SetOption,
    echo,
    on_stderr,
    print_json,
    progress_bar,
    read_settings,
    run_folder,
    warn,
)
from mrc.cli.output.results import print_estimate
from mrc.cli.output.tables import print_table
from mrc.errors import SettingsError
from mrc.settings import load_settings
from mrc.settings.llm import LlmSettings
from mrc.settings.loading import Config, parse_assignments
from mrc.settings.tree import Costs
from mrc.text import count

if TYPE_CHECKING:
    from mrc.advice.advising import Advice
    from mrc.decision.estimate import Estimate


def advise(
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of coin and amount, cash included.")
    ] = None,
    capital: Annotated[float | None, typer.Option(metavar="AMOUNT", help="Begin from this much cash instead.")] = None,
    from_run: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Go on from this backtest's settings and ledger.", callback=run_folder),
    ] = None,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="How to read 1.234 and 1,234.")] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Print the model's cost, and spend nothing.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Call the model without asking first.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Say what to hold today, why, and with which orders. It uses the catalog's last close, and sends nothing."""
    from mrc.advice import advising, deciding
    from mrc.data.readers.kinds.holdings import Balances, read_holdings

    if (holdings is None) == (capital is None) and not (estimate and holdings is None):
        raise SettingsError("Give either --holdings FILE, with your cash as one of its rows, or --capital AMOUNT.")
    layers: list[Config] = [*([deciding.settings_of(from_run)] if from_run else []), *(config or [])]
    settings = read_settings(layers, assignments, catalog)
    if not settings.simulated and "end" not in parse_assignments(assignments or []):
        settings = load_settings(settings, {"end": None})  # a config's end is that of its backtest
    quote, mark = settings.market.quote, {"point": ".", "comma": ","}.get(decimal or "")
    cash = settings.capital if capital is None else load_settings(settings, {"capital": capital}).capital
    balances = read_holdings(holdings, quote, mark) if holdings else Balances({quote: cash}, [])
    past = deciding.stored_days(from_run, settings) if from_run else []
    with on_stderr() if as_json else nullcontext():
        if settings.agents.kind == "llm":
            with progress_bar("Rehearsing") as progress:
                cost = deciding.estimate(settings, past, progress)
            _show_cost(cost, settings.llm, ask=not (estimate or yes or settings.llm.offline))
        elif estimate:
            echo("These agents call no model, so advice costs nothing.")
        if estimate:
            return
        with progress_bar("Deciding") as progress:
            history = deciding.decide(settings, past, progress)
    advice = advising.advise(history, balances, datetime.datetime.now(datetime.UTC).date())
    if as_json:
        print_json(advice)
    else:
        _print_advice(advice, history.inputs.settings.start, history.inputs.settings.costs)
    for warning in advice.warnings:
        warn(warning, "bold red" if warning.startswith(("STALE", "SIMULATED")) else "yellow")


def _show_cost(cost: "Estimate", llm: LlmSettings, *, ask: bool) -> None:
    if not cost.total.calls:
        echo("The model's answers are all stored, so this costs nothing.")
        return
    print_estimate(cost, llm)
    if ask:
        warn("Make these calls? [y/N]", "bold")
        try:
            answer = input()
        except (EOFError, OSError):
            answer = ""
        if answer.strip().lower() not in ("y", "yes"):
            raise SettingsError(
                "Nothing was spent. Add --yes to make these calls, or --from-run to go on from a backtest."
            )


def _print_advice(advice: "Advice", start: datetime.date | None, costs: Costs) -> None:
    quote = advice.quote
    stale = f" (STALE by {count(advice.stale_days, 'day')})" if advice.stale_days else ""
    echo(f"\nThe target at the close of {advice.date}{stale}", "bold")
    echo(f"For {advice.equity:,.2f} {quote}. The agents' record begins on {start}.\n")
    rows = [
        [
            quote if name == "cash" else name,
            _quantity(advice.holdings.get(name, 0.0)),
            f"{advice.weights.get(name, 0.0):.2%}",
            f"{weight:.2%}",
            advice.skipped.get(name, ""),
        ]
        for name, weight in advice.target.items()
        if weight or advice.holdings.get(name)
    ]
    print_table(["", "You hold", "Now", "Target", "Remark" if advice.skipped else ""], rows, words=(0, 4))
    echo("\nWhy, beside the day before's target", "bold")
    echo("\n".join(advice.reason))
    if advice.orders:
        echo("\nOrders, sells first", "bold")
        rows = [
            [each.side, each.asset, _quantity(each.quantity), _quantity(each.price), f"{each.value:,.2f}"]
            for each in advice.orders
        ]
        print_table(["Side", "Coin", "Quantity", "Last close", f"Value, {quote}"], rows, words=(0, 1))
        echo(f"The buys leave room for {costs.in_words}.")
    else:
        echo("\nNo order is needed.")
    for note in advice.notes:
        echo(f"Note: {note}")


def _quantity(value: float) -> str:
    """In full and without separators, so that it can be pasted."""
    return f"{Decimal(f'{value:.15g}'):f}"
