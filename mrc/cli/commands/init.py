"""`mrc init`."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import echo
from mrc.errors import SettingsError
from mrc.text import count

# By folder: where its files are packaged, and what they are for.
_FOLDERS = {
    "configs": (("mrc.configs",), "settings to edit, and to pass with -c"),
    "examples": (("mrc.examples",), "a practice market, holdings, an agent, hosts"),
    "templates": (("mrc.agents.llm.prompts", "templates"), "the prompts; use them with llm.prompts_dir"),
}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.", show_default="here")] = Path(),
) -> None:
    """Write starter configs, examples and prompt templates. No file is overwritten."""
    for name, (source, purpose) in _FOLDERS.items():
        kept, written = [], 0
        for file, content in _contents(*source):
            path = folder / name / file
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                if not (path.exists() or path.is_symlink()):
                    path.write_bytes(content)
                    written += 1
                elif not path.is_file() or path.read_bytes() != content:
                    kept.append(file)
            except OSError as error:
                raise SettingsError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
        echo(f"{folder / name}: {count(written, 'new file')}; {purpose}.")
        if kept:
            echo(f"  Kept your own {', '.join(kept)}.", "yellow")


def _contents(package: str, *parts: str) -> Iterator[tuple[str, bytes]]:
    for entry in files(package).joinpath(*parts).iterdir():
        if entry.is_file() and not entry.name.startswith(("_", ".")):
            yield entry.name, entry.read_bytes()
