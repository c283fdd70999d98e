"""Options and output that every command shares."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from mrc.text import printable

ConfigOption = Annotated[
    str | None,
    typer.Option("-c", "--config", metavar="FILE", help="A YAML file, or the name of a shipped config."),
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

# Markup is off, so that text from files, providers and models stays text.
console = Console(markup=False, highlight=False, emoji=False)
error_console = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str = "", style: str | None = None) -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def warn(text: str, style: str = "yellow") -> None:
    error_console.print(printable(text), style=style, soft_wrap=True)
