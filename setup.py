"""The two steps of a build that pyproject.toml cannot state: finding the packages, and copying in plotly's script."""

from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from setuptools import find_packages, setup

# The folder of each package: those beside mrc/ are installed inside it.
FOLDERS = {"mrc": "mrc"} | {f"mrc.{name}": name for name in ("actors", "configs", "examples", "strategies")}
SCRIPT, LICENCE = Path("mrc/report/assets/plotly.min.js"), Path("mrc/report/assets/plotly.LICENSE.txt")


def packages() -> list[str]:
    return [*FOLDERS, *(f"{package}.{name}" for package, folder in FOLDERS.items() for name in find_packages(folder))]


def copy_plotly() -> None:
    """Reports need only this script of plotly's. It goes into the source tree, so that an editable install has it."""
    try:
        plotly = distribution("plotly")
    except PackageNotFoundError:
        if SCRIPT.is_file() and LICENCE.is_file():  # as in an sdist
            return
        raise SystemExit("The build needs plotly. Install it, or build without --no-build-isolation.") from None
    licence = next(file for file in plotly.files or () if file.name == "LICENSE.txt")
    SCRIPT.write_bytes(plotly.locate_file("plotly/package_data/plotly.min.js").read_bytes())
    LICENCE.write_bytes(licence.read_binary())


copy_plotly()
setup(packages=packages(), package_dir=FOLDERS)
