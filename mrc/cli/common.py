"""Options and output that every command shares."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from mrc.runs.names import find_run
from mrc.settings.loading import Config, load_settings, parse_assignments
from mrc.settings.tree import Settings
from mrc.text import printable

ConfigOption = Annotated[
    list[str] | None,
    typer.Option("-c", "--config", metavar="FILE", help="A YAML file or a shipped config's name. Later ones win."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting: a dotted key and a YAML value."),
]
CatalogOption = Annotated[
    Path | None,
    typer.Option("--catalog", metavar="DIR", help="The data catalog.", show_default="catalog"),
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to write.", show_default="a new folder under runs/"),
]

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def run_folder(given: Path | None) -> Path | None:
    return given and find_run(given)


RunArgument = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run's folder or name.", show_default=False, callback=run_folder)
]
DateArgument = Annotated[str, typer.Argument(metavar="DATE", help="A day of the run, as 2023-03-01.")]

# Markup is off, so that text from files, providers and models stays text.
console = Console(markup=False, highlight=False, emoji=False)
error_console = Console(markup=False, highlight=False, emoji=False, stderr=True)


@contextmanager
def on_stderr() -> Iterator[None]:
    """What is printed inside leaves standard output free for JSON."""
    console.stderr = True
    try:
        yield
    finally:
        console.stderr = False


def echo(text: str = "", style: str | None = None) -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def warn(text: str, style: str = "yellow") -> None:
    error_console.print(printable(text), style=style, soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(msgspec.to_builtins(value), indent=2))


def read_settings(
    config: Sequence[Config] | None, assignments: list[str] | None, catalog: Path | None = None
) -> Settings:
    overrides = parse_assignments(assignments or ())
    return load_settings(config, overrides if catalog is None else {**overrides, "catalog": catalog})


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the steps done and in all. The bar shows from its first call, so not for bad input."""
    remaining = TimeRemainingColumn(elapsed_when_finished=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        remaining,
        console=error_console,
        refresh_per_second=5,
    )

    def update(done: int, total: int, doing: str = description) -> None:
        if not bar.task_ids:
            bar.add_task(description, total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total, description=doing)

    try:
        yield update
    finally:
        if bar.task_ids:
            bar.stop()
