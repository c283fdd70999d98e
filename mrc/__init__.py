"""Market Regime Council. The names here and in `mrc.agents` are the public interface; the rest may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrc.errors import DataError, MrcError, RunError, SettingsError
from mrc.version import __version__ as __version__

if TYPE_CHECKING:
    from mrc.api import Run, load_run, run_backtest
    from mrc.hosts.plugin import add_council, importable_configs
    from mrc.nautilus.costs import BasisPointFee, BasisPointSlippage
    from mrc.settings import Settings, load_settings

__all__ = [
    "BasisPointFee",
    "BasisPointSlippage",
    "DataError",
    "MrcError",
    "Run",
    "RunError",
    "Settings",
    "SettingsError",
    "add_council",
    "importable_configs",
    "load_run",
    "load_settings",
    "run_backtest",
]

# Imported on first use, so that a command that needs no engine does not load one.
_HOMES = {
    "BasisPointFee": "mrc.nautilus.costs",
    "BasisPointSlippage": "mrc.nautilus.costs",
    "Run": "mrc.api",
    "Settings": "mrc.settings",
    "add_council": "mrc.hosts.plugin",
    "importable_configs": "mrc.hosts.plugin",
    "load_run": "mrc.api",
    "load_settings": "mrc.settings",
    "run_backtest": "mrc.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
