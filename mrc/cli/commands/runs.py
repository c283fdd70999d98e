"""`mrc runs`, `mrc rename` and `mrc compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import JsonOption, OutOption, RunArgument, echo, print_json
from mrc.cli.output.tables import print_table
from mrc.errors import SettingsError
from mrc.report.comparison import Comparison, compare_runs
from mrc.report.pages import comparison_page, run_page
from mrc.report.stored import read_run
from mrc.runs.folder import REPORT, RESULTS, check_destination, new_folder, staged, write_table
from mrc.runs.listing import Entry, list_entries
from mrc.runs.names import RUNS, check_name, find_run, write_name
from mrc.runs.statistics import STATISTICS


def runs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to look.")] = RUNS, as_json: JsonOption = False
) -> None:
    """List backtests, live states and studies, oldest first."""
    if folder != RUNS and not folder.is_dir():
        raise SettingsError(f"There is no folder {folder}. Name the one that holds your runs.")
    entries = list_entries(folder)
    if as_json:
        print_json(entries)
    elif entries:
        _print_entries(entries, folder)
    else:
        echo(f"There are no runs in {folder}. `mrc demo` and `mrc backtest` make one.")


def rename(run: RunArgument, name: Annotated[str, typer.Argument(metavar="NAME", help="Its new name.")]) -> None:
    """Give a run a name. Commands then take it in place of the folder."""
    stored, name = read_run(run), check_name(name, run)
    write_name(run, name)
    if (run / REPORT).is_file():
        run_page(replace(stored, name=name)).write(run / REPORT)
    echo(f"{run} is now called {name}.")


def compare(folders: Annotated[list[Path], typer.Argument(metavar="RUN", hidden=True)], out: OutOption = None) -> None:
    """Set runs side by side. Give folders or names; each is tested against the first."""
    folders = [find_run(each) for each in folders]
    check_destination(out)
    comparison = compare_runs(folders)
    header = ["name", "folder", "start", "end", *STATISTICS, "turnover", "sharpe_difference", "low", "high"]
    rows = [
        [
            run.label,
            str(run.folder),
            run.dates[0],
            run.dates[-1],
            *run.figures.values(),
            run.turnover,
            run.lead,
            *(run.interval or (None, None)),
        ]
        for run in comparison.runs
    ]
    out = out or new_folder("compare")
    with staged(out, RESULTS) as folder:
        comparison_page(comparison).write(folder / REPORT)
        write_table(folder / RESULTS, header, rows)
    _print_comparison(comparison)
    echo(f"\nThe curves: {out / REPORT}")


def _print_entries(entries: list[Entry], root: Path) -> None:
    def called(entry: Entry) -> str:
        """What a command would take for it."""
        folder = Path(entry.folder)
        if root == RUNS and folder.parent == RUNS:
            return entry.name
        return entry.folder if entry.name == folder.name else f"{entry.name} ({entry.folder})"

    results = [each for each in entries if each.kind != "study" and not each.error]
    rows = [
        [
            called(each) + (" (live)" if each.kind == "live" else "") + (" *" if each.simulated else ""),
            *(str(date or "") for date in (each.start, each.end)),
            "" if each.return_pct is None else f"{each.return_pct:,.1f}%",
            "" if each.sharpe is None else f"{each.sharpe:.2f}",
            "" if each.max_drawdown_pct is None else f"{each.max_drawdown_pct:.1f}%",
        ]
        for each in results
    ]
    if rows:
        print_table(["Run", "Start", "End", "Return", "Sharpe", "Max DD"], rows)
    if any(each.simulated for each in results):
        echo("* On a simulated or resampled market.")
    if studies := [[each.folder, each.about] for each in entries if each.kind == "study" and not each.error]:
        echo()
        print_table(["Study", ""], studies, words=(0, 1))
    for entry in entries:
        if entry.error:
            echo(f"Damaged: {entry.error}", "red")


def _print_comparison(comparison: Comparison) -> None:
    labels = comparison.labels
    for warning in comparison.warnings:
        echo(warning, "yellow")
    if comparison.settings:
        echo("\nSettings that differ", "bold")
        print_table(["", *labels], comparison.settings, words=range(len(labels) + 1))
    else:
        echo("\nThe settings are the same.")
    echo(f"\n{comparison.context}", "bold")
    print_table(["", *labels], comparison.metrics())
    echo("\n".join(["", *comparison.verdicts]))
