"""Expected failures. Each message names the cause and the remedy, and is shown without a traceback."""

from traceback import extract_tb


class MrcError(Exception):
    """Base of every expected failure."""

    exit_status = 1


class SettingsError(MrcError):
    """A setting or argument is unknown, ill-typed or cannot be met."""

    exit_status = 2


class DataError(MrcError):
    """An input file, the catalog or a stored run is missing, ambiguous or wrong."""

    exit_status = 2


class RunError(MrcError):
    """Something failed while running."""


def describe(error: BaseException) -> str:
    """An exception and where it was raised, on one line."""
    place = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in extract_tb(error.__traceback__)[-1:])
    return f"{type(error).__name__}: {error}{place}"
