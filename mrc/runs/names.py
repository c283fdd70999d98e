"""The names that users give to runs."""

from contextlib import suppress
from pathlib import Path

from mrc.errors import SettingsError
from mrc.text import decode_text, printable

RUNS = Path("runs")
NAME = "name.txt"
_LONGEST = 80


def read_name(folder: Path) -> str | None:
    with suppress(OSError), (folder / NAME).open("rb") as file:
        return printable(" ".join(decode_text(file.read(1000))[0].split()))[:_LONGEST] or None
    return None


def label_of(folder: Path) -> str:
    """Its name, or else its folder's."""
    return read_name(folder) or printable(folder.resolve().name)


def check_name(name: str, folder: Path | None) -> str:
    """Under runs/, a name stands for its folder, so it must be free there. No `folder` is a new one there."""
    if not 0 < len(name := " ".join(name.split())) <= _LONGEST or printable(name) != name:
        raise SettingsError(f"A run's name is 1 to {_LONGEST} printable characters. Choose another.")
    if folder is None or folder.resolve().parent == RUNS.resolve():
        for other in _called(name):
            if folder is None or other.resolve() != folder.resolve():
                raise SettingsError(f"{other} is already called {name}. Choose another name, or `mrc rename` that run.")
    return name


def write_name(folder: Path, name: str) -> None:
    try:
        (folder / NAME).write_text(name + "\n", "utf-8")
    except OSError as error:
        raise SettingsError(f"Cannot write to {folder}: {error.strerror}. Check its permissions.") from None


def find_run(given: str | Path) -> Path:
    """A folder as it is given; failing that, the one under runs/ that is called so."""
    path = Path(given)
    with suppress(OSError):
        if any((path / mark).is_file() for mark in ("summary.json", "live.json")):
            return path
    if len(found := _called(str(given))) > 1:
        raise SettingsError(f"{given} could be {found[0]} or {found[1]}. Give the folder, or `mrc rename` one of them.")
    return found[0] if found else path


def _called(name: str) -> list[Path]:
    with suppress(OSError):
        return [
            folder
            for folder in sorted(RUNS.iterdir())
            if name == folder.name or ((own := read_name(folder)) and name in (own, str(Path(own))))
        ]
    return []
