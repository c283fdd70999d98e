"""Runs a study, writes its folder and prints it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from mrc.cli.common import echo, progress_bar, warn
from mrc.errors import RunError, SettingsError
from mrc.parsing import parse_number
from mrc.settings.llm import LlmSettings

if TYPE_CHECKING:
    from mrc.decision.estimate import Estimate
    from mrc.decision.inputs import Progress
    from mrc.report.stored import StoredRun
    from mrc.research.runner.workers import Workers
    from mrc.research.study import Study


def resumable(
    name: str,
    identity: str,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    study: Callable[[Path, "Workers"], "Study"],
) -> None:
    """The same command finds its own folder again, and the cells in it."""
    from mrc.report.pages import plotly_path
    from mrc.research.runner.cells import FOLDER
    from mrc.research.runner.workers import Workers
    from mrc.research.study import write_study
    from mrc.runs.folder import check_destination

    plotly_path()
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


def study_run(
    name: str,
    run: Path,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    study: Callable[["StoredRun", "Workers"], "Study"],
) -> None:
    from mrc.report.stored import read_run

    study_once(name, out, jobs, scheduler, lambda workers: study(read_run(run), workers))


def study_once(
    name: str, out: Path | None, jobs: int | None, scheduler: str | None, study: Callable[["Workers"], "Study"]
) -> None:
    from mrc.report.pages import plotly_path
    from mrc.research.runner.workers import Workers
    from mrc.research.study import write_study
    from mrc.runs.folder import RESULTS, check_destination, new_folder, staged

    plotly_path()
    check_destination(out)
    with progress_bar("Studying") as progress:
        result = study(Workers(jobs, scheduler, progress))
    out = out or new_folder(name)
    with staged(out, RESULTS) as folder:
        write_study(result, folder)
    _print(result, out)


def show_estimate(llm: LlmSettings, rehearse: Callable[["Progress"], "Estimate"]) -> None:
    from mrc.cli.output.results import print_estimate

    with progress_bar("Estimating") as progress:
        estimate = rehearse(progress)
    if estimate.total.calls or estimate.cached:
        print_estimate(estimate, llm)
    else:
        echo("This study makes 0 model calls, and costs nothing.")


def _print(study: "Study", folder: Path) -> None:
    from mrc.cli.output.tables import print_table

    echo(f"\n{study.title}", "bold")
    echo("\n".join(study.context))
    for title, header, cells in study.tables():
        echo(f"\n{title}" if title else "", "bold")
        print_table(["", *header], cells, bold="MRC")
    echo()
    for finding in study.findings:
        echo(finding)
    for failure in study.failures:
        warn(f"Failed: {failure}", "red")
    echo(f"\nWrote results.csv and report.html to {folder}")


def numbers_of(flag: str, text: str) -> list[float]:
    numbers = [parse_number(part) for part in text.split(",")]
    if not all(number is not None and number >= 0 for number in numbers):
        raise SettingsError(f"{flag} {text} is not a list of numbers of 0 or more. Write it like {flag} 0,5,10.")
    return list(dict.fromkeys(number for number in numbers if number is not None))
