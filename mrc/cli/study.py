"""`mrc study`."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrc.cli.common import (
    CatalogOption,
    ConfigOption,
    OutOption,
    RunArgument,
    SetOption,
    console,
    echo,
    progress_bar,
    read_settings,
    warn,
)
from mrc.errors import RunError, SettingsError
from mrc.parsing import parse_number
from mrc.settings.loading import dump_settings, parse_assignments
from mrc.text import printable

if TYPE_CHECKING:
    from mrc.report.stored import StoredRun
    from mrc.research.study import Study
    from mrc.research.workers import Workers

app = typer.Typer(help="Costs, ablations, and whether it is skill or luck.", no_args_is_help=True)

JobsOption = Annotated[int | None, typer.Option("--jobs", min=1, help="Processes at once.", show_default="all cores")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


@app.command()
def costs(
    run: RunArgument,
    fees: Annotated[str, typer.Option(metavar="BPS,...")] = "0,5,10,30",
    bands: Annotated[str, typer.Option(metavar="BAND,...")] = "0,0.01,0.02",
    schedules: Annotated[Path | None, typer.Option(metavar="FILE", help="More named fee schedules, in YAML.")] = None,
    venues: Annotated[bool, typer.Option(help="Include Binance's fee schedules.")] = True,
    charge_model: Annotated[
        bool, typer.Option("--charge-model", help="Charge the model's bill to the account.")
    ] = False,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The run's targets through the engine at other fees and bands, and its break-even cost."""
    from mrc.research.costs import SCHEDULES, costs_study, read_schedules

    named = (SCHEDULES if venues else {}) | (read_schedules(schedules) if schedules else {})

    def study(stored: "StoredRun", workers: "Workers") -> "Study":
        bill = stored.summary.llm.total.cost_usd if charge_model and stored.summary.llm else 0.0
        if bill is None or (charge_model and not stored.summary.llm):
            raise SettingsError(
                "The run has no known model bill. Repeat an LLM run with llm.prices set; its cache makes that free."
            )
        return costs_study(stored, _numbers("--fees", fees), named, _numbers("--bands", bands), bill, workers)

    _study_run("costs", run, out, jobs, scheduler, study)


@app.command()
def ablation(
    run: RunArgument, out: OutOption = None, jobs: JobsOption = None, scheduler: SchedulerOption = None
) -> None:
    """The run without each part of the method, and each coalition alone."""
    from mrc.research.ablation import ablation_study

    _study_run("ablation", run, out, jobs, scheduler, ablation_study)


@app.command()
def regimes(
    run: RunArgument, out: OutOption = None, jobs: JobsOption = None, scheduler: SchedulerOption = None
) -> None:
    """Results in bull, bear and volatile markets, by both labellings."""
    from mrc.research.periods import regimes_study

    _study_run("regimes", run, out, jobs, scheduler, lambda stored, _: regimes_study(stored))


@app.command("burn-in")
def burn_in(
    run: RunArgument,
    days: Annotated[str | None, typer.Option(metavar="N,...", help="How many first days to leave out.")] = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Results once the ledger's first days are left out."""
    from mrc.research.periods import burn_in_study

    skips = None if days is None else [round(number) for number in _numbers("--days", days)]
    _study_run("burn-in", run, out, jobs, scheduler, lambda stored, _: burn_in_study(stored, skips))


@app.command()
def placebo(
    run: RunArgument,
    councils: Annotated[int, typer.Option(min=2, max=100_000, help="Half are shifted in time, half shuffled.")] = 200,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The run's Sharpe ratio among councils that cannot have skill."""
    from mrc.research.placebo import placebo_study

    _study_run("placebo", run, out, jobs, scheduler, lambda stored, workers: placebo_study(stored, councils, workers))


@app.command()
def grid(
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=[A,B]", help="A setting, or window, and its values.")
    ] = None,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Cross any settings. Run again, it resumes."""
    from mrc.research.axes import cross
    from mrc.research.grid import grid_study

    settings = read_settings(config, assignments, catalog)
    points = cross(settings, parse_assignments(vary or ()))
    _resumable(
        "grid",
        dump_settings(settings) + repr(vary),
        out,
        jobs,
        scheduler,
        lambda folder, workers: grid_study(points, folder, workers),
    )


@app.command()
def baselines(
    only: Annotated[str | None, typer.Option(metavar="NAME,...", help="Some of the ten.")] = None,
    seeds: Annotated[int, typer.Option(min=1, max=100)] = 5,
    fees: Annotated[str | None, typer.Option(metavar="BPS,...", show_default="costs.fee_bps")] = None,
    risk_controls: Annotated[
        bool, typer.Option(help="Smoothing and overlays, for MRC and the baselines alike.")
    ] = True,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The paper's main table: MRC beside five LLM systems and five DRL methods. Run again, it resumes."""
    from mrc.research.baselines.comparison import baselines_study
    from mrc.research.baselines.proposals import BASELINES

    settings = read_settings(config, assignments, catalog)
    names = BASELINES if only is None else tuple(dict.fromkeys(name.strip().lower() for name in only.split(",")))
    if unknown := [name for name in names if name not in BASELINES]:
        raise SettingsError(f"There is no baseline {unknown[0]!r}. Choose from: {', '.join(BASELINES)}.")
    levels = [settings.costs.fee_bps] if fees is None else _numbers("--fees", fees)

    def study(folder: Path, workers: "Workers") -> "Study":
        return baselines_study(
            settings, names, seeds, levels, risk_controls=risk_controls, folder=folder, workers=workers
        )

    _resumable(
        "baselines", dump_settings(settings) + repr((names, seeds, levels, risk_controls)), out, jobs, scheduler, study
    )


def _resumable(
    name: str,
    identity: str,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    study: Callable[[Path, "Workers"], "Study"],
) -> None:
    """The same command finds its own folder again, and the cells in it."""
    from mrc.research.cells import FOLDER
    from mrc.research.study import write_study
    from mrc.research.workers import Workers
    from mrc.runs.folder import check_destination

    folder = out or Path("runs", f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}")
    if not (folder / FOLDER).is_dir():
        check_destination(folder)
    with progress_bar("Studying") as progress:
        result = study(folder, Workers(jobs, scheduler, progress))
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    write_study(result, folder)
    _print(result, folder)
    if result.failures:
        raise RunError(f"{len(result.failures)} cell(s) failed. The others are kept; run again to retry just these.")


def _study_run(
    name: str,
    run: Path,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    study: Callable[["StoredRun", "Workers"], "Study"],
) -> None:
    from mrc.report.stored import read_run
    from mrc.research.study import RESULTS, write_study
    from mrc.research.workers import Workers
    from mrc.runs.folder import check_destination, new_folder, staged

    check_destination(out)
    with progress_bar("Studying") as progress:
        result = study(read_run(run), Workers(jobs, scheduler, progress))
    out = out or new_folder(name)
    with staged(out, RESULTS) as folder:
        write_study(result, folder)
    _print(result, out)


def _print(study: "Study", folder: Path) -> None:
    from mrc.cli.results import figures_table

    echo(f"\n{study.title}", "bold")
    echo("\n".join(study.context))
    header, cells = study.table()
    table = figures_table(*header)
    table.show_edge = False
    for each in cells:
        table.add_row(*map(printable, each), style="bold" if each[0] == "MRC" else None)
    # Whole, even where the terminal is narrower.
    table.width = console.measure(table, options=console.options.update_width(1000)).maximum
    console.print(table, crop=False)
    for finding in study.findings:
        echo(finding)
    for failure in study.failures:
        warn(f"Failed: {failure}", "red")
    echo(f"\nWrote results.csv and report.html to {folder}")


def _numbers(flag: str, text: str) -> list[float]:
    numbers = [parse_number(part) for part in text.split(",")]
    if not all(number is not None and number >= 0 for number in numbers):
        raise SettingsError(f"{flag} {text} is not a list of numbers of 0 or more. Write it like {flag} 0,5,10.")
    return list(dict.fromkeys(number for number in numbers if number is not None))
