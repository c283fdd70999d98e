"""Runs a study, writes its folder and prints it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mrc.cli.common import echo, progress_bar, warn
from mrc.cli.output.results import print_estimate
from mrc.cli.output.tables import print_table
from mrc.errors import RunError, SettingsError
from mrc.parsing import parse_number
from mrc.report.pages import plotly_path
from mrc.report.stored import StoredRun, read_run
from mrc.research.study import Study, write_study
from mrc.runs.folder import RESULTS, check_destination, new_folder, staged
from mrc.settings.llm import LlmSettings

if TYPE_CHECKING:
    from mrc.decision.estimate import Estimate
    from mrc.decision.inputs import Progress
    from mrc.research.runner.workers import Workers


@dataclass(frozen=True, slots=True)
class Launch:
    """Where a study runs, and where its folder goes."""

    name: str
    out: Path | None
    jobs: int | None = None
    scheduler: str | None = None

    def once(self, study: Callable[["Workers"], Study]) -> None:
        check_destination(self.out)
        result = self._compute(study)
        out = self.out or new_folder(self.name)
        with staged(out, RESULTS) as folder:
            write_study(result, folder)
        _print(result, out)

    def on_run(self, run: Path, study: Callable[[StoredRun, "Workers"], Study]) -> None:
        self.once(lambda workers: study(read_run(run), workers))

    def resumable(self, identity: str, study: Callable[[Path, "Workers"], Study]) -> None:
        """The same command finds its own folder again, and the cells in it."""
        from mrc.research.runner.cells import FOLDER

        folder = self.out or Path("runs", f"{self.name}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}")
        if not (folder / FOLDER).is_dir():
            check_destination(folder)
        result = self._compute(partial(study, folder))
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
        write_study(result, folder)
        _print(result, folder)
        if failed := len(result.failures):
            raise RunError(f"{failed} cell(s) failed. The others are kept; run again to retry just these.")

    def _compute(self, study: Callable[["Workers"], Study]) -> Study:
        from mrc.research.runner.workers import Workers

        plotly_path()  # a missing script is found now, not after the study
        with progress_bar("Studying") as progress:
            return study(Workers(self.jobs, self.scheduler, progress))


def show_estimate(llm: LlmSettings, rehearse: Callable[["Progress"], "Estimate"]) -> None:
    with progress_bar("Estimating") as progress:
        estimate = rehearse(progress)
    if estimate.total.calls or estimate.cached:
        print_estimate(estimate, llm)
    else:
        echo("This study makes 0 model calls, and costs nothing.")


def _print(study: Study, folder: Path) -> None:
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
