"""Expected failures. Each message names the cause and the remedy, and is shown without a traceback."""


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
