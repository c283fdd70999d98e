"""`mrc data`: fetch, import, status and export."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from mrc.cli.common import CatalogOption, ConfigOption, SetOption, echo, progress_bar, read_settings, warn
from mrc.settings import Settings, load_settings
from mrc.settings.providers import PROVIDERS

if TYPE_CHECKING:
    from mrc.data.catalog import Catalog

app = typer.Typer(help="Fetch, import, inspect and export market data.", no_args_is_help=True)


@app.command("import")
def import_files(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files, folders of them, or NautilusTrader catalogs.")
    ],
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
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Add prices and signals to the catalog. Files are recognised by their content."""
    from mrc.cli.data_output import count, print_update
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
    )
    report = import_paths(store, paths, hints)
    echo(f"Imported {count(report.files, 'file')} into {store.path}.")
    print_update(store, report.update, report.notes)


@app.command()
def fetch(
    only: Annotated[str | None, typer.Option(metavar="NAME,...", help=f"Of: {', '.join(PROVIDERS)}.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Fetch again what the catalog already has.")] = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Download what the catalog lacks of the universe's prices and of all signals."""
    from mrc.cli.data_output import print_update
    from mrc.data.providers import fetching
    from mrc.data.readers.importing import current_day

    settings = read_settings(config, assignments, catalog)
    if only is not None:
        settings = load_settings(settings, {"fetch.providers": [name.strip() for name in only.split(",")]})
    providers, requests = settings.fetch.providers, Counter[str]()

    with progress_bar("Fetching") as progress:

        def on_request(provider: str) -> None:
            requests[provider] += 1
            progress(len(requests) - 1, len(providers), f"{provider}, request {requests[provider]:,}")

        report = fetching.fetch(settings, providers, current_day(), full=full, on_request=on_request)
        progress(len(providers), len(providers), "Fetched")
    print_update(_open(settings), report.update, report.notes)
    for provider, failure in report.failures.items():
        warn(f"{provider} failed, and added nothing: {failure}", "red")
    if report.failures:
        raise typer.Exit(1)


@app.command()
def status(config: ConfigOption = None, assignments: SetOption = None, catalog: CatalogOption = None) -> None:
    """Show each series' dates, gaps and age, and what each agent lacks."""
    from mrc.cli.data_output import count, print_status
    from mrc.data.readers.importing import current_day
    from mrc.data.status import catalog_status

    settings = read_settings(config, assignments, catalog)
    store = _open(settings)
    found = catalog_status(store)
    echo(f"Catalog {settings.catalog}: {count(len(found.assets), 'asset')}, {count(len(found.signals), 'signal')}.")
    for note in filter(None, [f"Prices are in {settings.market.observed}.", store.other_markets(), *store.notes]):
        echo(note)
    print_status(found, settings.universe, current_day())


@app.command()
def export(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write.")],
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Write each pair's bars to a file such as BTCUSDT.csv."""
    from mrc.cli.data_output import count
    from mrc.data.export import export_bars

    store = _open(read_settings(config, assignments, catalog))
    echo(f"Wrote {count(len(export_bars(store, out)), 'file')} to {out}.")


def _open(settings: Settings) -> "Catalog":
    from mrc.data.catalog import Catalog

    return Catalog.of(settings)
