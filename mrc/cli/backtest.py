"""`mrc backtest` and `mrc demo`."""

from pathlib import Path

from mrc.cli.common import CatalogOption, ConfigOption, OutOption, SetOption, progress_bar, read_settings, say
from mrc.settings import Settings, load_settings


def backtest(
    config: ConfigOption = None, assignments: SetOption = None, catalog: CatalogOption = None, out: OutOption = None
) -> None:
    """Backtest the council on the catalog's data, beside equal weight, BTC and ETH."""
    _run(read_settings(config, assignments, catalog), out)


def demo(config: ConfigOption = None, assignments: SetOption = None, out: OutOption = None) -> None:
    """Backtest on a seeded, simulated market. Needs no data, network or key."""
    _run(load_settings(read_settings(config, assignments), {"simulated": True}), out)
    say("\nFor real data: mrc data import PATH && mrc backtest")


def _run(settings: Settings, out: Path | None) -> None:
    from mrc.backtesting.run import write_backtest
    from mrc.cli.results import print_summary

    with progress_bar("Deciding") as progress:
        folder, summary = write_backtest(settings, out, progress)
    print_summary(summary, settings)
    say(f"\nRun folder: {folder}")
