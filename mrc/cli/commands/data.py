"""`mrc data`: fetch, import, undo, check, status and export."""

import dataclasses
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from mrc.cli.common import CatalogOption, ConfigOption, SetOption, echo, progress_bar, read_settings, warn
from mrc.settings import Settings, load_settings
from mrc.settings.providers import PROVIDERS
from mrc.text import count

if TYPE_CHECKING:
    from mrc.data.catalog import Catalog

app = typer.Typer(help="Fetch, import, inspect and export market data.", no_args_is_help=True)


@app.command("import")
def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH", hidden=True)],
    asset: Annotated[
        str | None,
        typer.Option("--asset", metavar="SYMBOL", help="The asset of a file that does not say, or the one to take."),
    ] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read 03/04/2024.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="How to read 1.234 and 1,234.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times that name none.", show_default="UTC")
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of text in a legacy code page.")] = None,
    agent: Annotated[
        str | None, typer.Option(metavar="NAME", help="Import series of your own, for this agent.")
    ] = None,
    lag: Annotated[
        str | None, typer.Option(metavar="DAYS", help="How long after its day's end such a value is known: 2, 36h.")
    ] = None,
    columns: Annotated[str | None, typer.Option(metavar="MAP", help="Which is which: date=Zeit,close=5.")] = None,
    volume: Annotated[Literal["base", "quote"] | None, typer.Option(help="Whether it counts coins or cash.")] = None,
    stamp: Annotated[Literal["start", "end"] | None, typer.Option(help="Which end of its period a date is.")] = None,
    shift: Annotated[int, typer.Option(metavar="DAYS", min=-7, max=7, help="Move the bars by so many days.")] = 0,
    local_days: Annotated[bool, typer.Option("--local-days", help="Take days that begin at another hour.")] = False,
    bad_rows: Annotated[Literal["refuse", "drop"], typer.Option(help="What to do with impossible rows.")] = "refuse",
    spikes: Annotated[Literal["drop", "keep"] | None, typer.Option(help="What to do with likely bad ticks.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace stored bars, however they differ.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how each file is read; store nothing.")] = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Add prices and signals to the catalog. Give files, folders of them, or NautilusTrader catalogs."""
    from mrc.cli.output.data import print_update
    from mrc.data.readers.flags import import_hints
    from mrc.data.readers.importing import import_paths

    store = _open(read_settings(config, assignments, catalog))
    hints = import_hints(
        store.market,
        asset=asset,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        encoding=encoding,
        agent=agent,
        lag=lag,
        columns=columns,
        drop_bad_rows=bad_rows == "drop",
    )
    hints = dataclasses.replace(
        hints, volume=volume, stamp=stamp, shift_days=shift, local_days=local_days, spikes=spikes, replace=replace
    )
    report = import_paths(store, paths, hints, dry_run=dry_run)
    if dry_run:
        echo("\n".join([*report.readings, "", f"Nothing was stored. This is what would change in {store.path}:"]))
    else:
        echo(f"Imported {count(report.files, 'file')} into {store.path}.")
    print_update(store, report.update, report.notes, stored=not dry_run)


@app.command()
def undo(config: ConfigOption = None, assignments: SetOption = None, catalog: CatalogOption = None) -> None:
    """Put back what the last import changed."""
    restored = _open(read_settings(config, assignments, catalog)).undo_import()
    more = f" and {len(restored) - 12:,} more" if len(restored) > 12 else ""
    echo(f"As before the last import: {', '.join(restored[:12])}{more}.")


@app.command()
def check(config: ConfigOption = None, assignments: SetOption = None, catalog: CatalogOption = None) -> None:
    """Find spikes, changes of unit, stale runs and gaps. The status is 1 if a stored bar is suspect."""
    from mrc.cli.output.data import print_findings
    from mrc.data.status import catalog_status

    store = _open(read_settings(config, assignments, catalog))
    assets = catalog_status(store).assets
    print_findings(assets, None)
    suspects = sum(len(each.anomalies) + sum(gap.symbol_reused for gap in each.gaps) for each in assets)
    gaps = count(sum(len(each.gaps) for each in assets), "gap")
    totals = f"{count(len(assets), 'asset')} in {store.market.observed}: {count(suspects, 'suspect')}, {gaps}."
    echo(f"{totals} {store.other_markets()}".strip())
    if suspects:
        echo(
            "Import better bars with --replace, or declare a new ticker or unit in market.renames. A crash can be real."
        )
        raise typer.Exit(1)


@app.command()
def fetch(
    only: Annotated[str | None, typer.Option(metavar="NAME,...", help=f"Of: {', '.join(PROVIDERS)}.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Fetch again what the catalog already has.")] = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Download the prices and signals that the catalog lacks."""
    from mrc.cli.output.data import print_update
    from mrc.data.providers import fetching
    from mrc.data.readers.importing import current_day

    settings = read_settings(config, assignments, catalog)
    if only is not None:
        settings = load_settings(settings, {"fetch.providers": [name.strip() for name in only.split(",")]})
    providers, requests = settings.fetch.providers, Counter[str]()
    by_name = providers != PROVIDERS
    report, stopped = fetching.FetchReport(), False

    def on_stored(provider: str) -> None:
        if provider == "binance" and len(providers) > 1:
            echo("Prices are stored, so a backtest can start in another terminal. Signals follow.")

    with progress_bar("Fetching") as progress:

        def on_request(provider: str) -> None:
            requests[provider] += 1
            if provider == "polymarket" and requests[provider] == 1:
                echo("Polymarket is slow, and rule agents do not read it. Ctrl-C loses nothing.")
            progress(len(requests) - 1, len(providers), f"{provider}, request {requests[provider]:,}")

        try:
            fetching.fetch(
                settings,
                providers,
                current_day(),
                full=full,
                by_name=by_name,
                on_request=on_request,
                on_stored=on_stored,
                report=report,
            )
            progress(len(providers), len(providers), "Fetched")
        except KeyboardInterrupt:
            stopped = True
    print_update(_open(settings), report.update, report.notes)
    for provider, failure in report.failures.items():
        warn(f"{provider} failed: {failure}", "red")
    if stopped:
        warn("Stopped. What is listed above is stored; fetch again for the rest.")
    if stopped or report.failures:
        raise typer.Exit(130 if stopped else 1)


@app.command()
def status(config: ConfigOption = None, assignments: SetOption = None, catalog: CatalogOption = None) -> None:
    """Show each series' dates and gaps, and what agents lack."""
    from mrc.cli.output.data import print_status
    from mrc.data.readers.importing import current_day
    from mrc.data.status import catalog_status
    from mrc.data.universe import is_open

    settings = read_settings(config, assignments, catalog)
    store = _open(settings)
    found = catalog_status(store)
    echo(f"Catalog {settings.catalog}: {count(len(found.assets), 'asset')}, {count(len(found.signals), 'signal')}.")
    for note in filter(None, [f"Prices are in {settings.market.observed}.", store.other_markets(), *store.notes]):
        echo(note)
    # Where coins come and go, one that has no current price is no shortfall.
    print_status(found, tuple(settings.regime.basket) if is_open(settings) else settings.universe, current_day())


@app.command()
def export(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write.")],
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Write each pair's bars to a file such as BTCUSDT.csv."""
    from mrc.data.export import export_bars

    store = _open(read_settings(config, assignments, catalog))
    echo(f"Wrote {count(len(export_bars(store, out)), 'file')} to {out}.")


def _open(settings: Settings) -> "Catalog":
    from mrc.data.catalog import Catalog

    return Catalog.of(settings)
