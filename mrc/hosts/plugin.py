"""The council in a NautilusTrader host of the user's own."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from nautilus_trader.backtest import BacktestEngine
from nautilus_trader.common import ImportableActorConfig
from nautilus_trader.trading import ImportableStrategyConfig

from mrc.data.universe import resolve_universe
from mrc.decision.inputs import load_inputs, resolve_agents, simulated_window
from mrc.errors import SettingsError
from mrc.hosts.assembly import Blueprint, assemble, blueprints
from mrc.hosts.backtest import CouncilHandle, add_to_engine
from mrc.nautilus.account import missing_venue
from mrc.nautilus.config import PerceptorConfig
from mrc.nautilus.runtime import Runtime
from mrc.settings import Settings, load_settings
from mrc.settings.loading import Config

if TYPE_CHECKING:
    from nautilus_trader.live import LiveNode


@dataclass(frozen=True, slots=True)
class ImportableConfigs:
    """Give each of `actors` to a host's `add_actor_from_config`, and `strategy` to its `add_strategy_from_config`."""

    actors: list[ImportableActorConfig]
    strategy: ImportableStrategyConfig


def importable_configs(settings: Config | Sequence[Config] | None = None) -> ImportableConfigs:
    """The council's Actors and Strategy, for a BacktestEngine, a BacktestNode or a LiveNode.

    The host supplies the instruments, the bars and a CASH account at `market.exchange`. Each decision is published
    on the topic `mrc.decision`, and an error that stops the council on `mrc.failure`.

    Args:
        settings: A `Settings`, or any config that `load_settings` takes.

    Raises:
        SettingsError: A setting is wrong, or an agent cannot be loaded.
    """
    actors, strategy = blueprints(PerceptorConfig(_for_any_host(load_settings(settings))))
    return ImportableConfigs(
        [ImportableActorConfig(*_importable(actor)) for actor in actors],
        ImportableStrategyConfig(*_importable(strategy)),
    )


def add_council(engine: "BacktestEngine | LiveNode", settings: Config | Sequence[Config]) -> CouncilHandle:
    """Add the council to a host that has a CASH account at `market.exchange`.

    Args:
        engine: A BacktestEngine, which also gets the instruments, bars and signals of the settings' catalog; or a
            LiveNode, whose own clients supply the instruments and bars.
        settings: A `Settings`, or any config that `load_settings` takes.

    Returns:
        A handle. Call its `decisions()` after the run: it raises what NautilusTrader only logged.

    Raises:
        SettingsError: A setting is wrong, or the engine has no such venue.
        DataError: The catalog lacks the bars.
    """
    settings = load_settings(settings)
    if isinstance(engine, BacktestEngine):
        venues = sorted(map(str, engine.list_venues()))
        if venues and settings.market.exchange not in venues:
            raise missing_venue(settings.market, venues)
        inputs = load_inputs(settings)
        _warn(inputs.notices)
        return add_to_engine(engine, inputs, inputs.days, own_host=False)
    if hasattr(engine, "get_engine_cache") or not hasattr(engine, "add_actor"):
        raise SettingsError(
            f"add_council takes a BacktestEngine or a LiveNode, not a {type(engine).__name__}. "
            "For a BacktestNode, use mrc.importable_configs."
        )
    runtime = Runtime(_for_any_host(settings))
    assemble(engine, PerceptorConfig(runtime.settings), runtime)
    return CouncilHandle(runtime)


def _for_any_host(settings: Settings) -> Settings:
    """Checked now, and with nothing left that depends on the current folder."""
    if settings.resample_days:
        raise SettingsError("A host's own bars cannot be resampled. Remove resample_days, or use `mrc backtest`.")
    settings = resolve_universe(settings)
    if renamed := [each.old for each in settings.market.renames if {each.old, each.new} & set(settings.universe)]:
        raise SettingsError(f"A host's own bars of {renamed[0]} cannot be restated. Remove it from market.renames.")
    settings, panel, notices = resolve_agents(settings)
    panel.close()
    _warn(notices)
    if settings.simulated:
        _warn(["simulated is true, so the signals are made up, whatever bars the host delivers."])
        return simulated_window(settings)
    return load_settings(settings, {"catalog": Path(settings.catalog).expanduser().resolve()})


def _importable(blueprint: Blueprint) -> tuple[str, str, dict[str, object]]:
    component, config = blueprint.component, type(blueprint.config)
    values: Mapping[str, object] = msgspec.json.decode(msgspec.json.encode(blueprint.config))
    package = component.__module__.rpartition(".")[0]
    return f"{package}:{component.__name__}", f"{config.__module__}:{config.__name__}", dict(values)


def _warn(notices: Sequence[str]) -> None:
    for notice in notices:
        logging.getLogger("mrc").warning("Note: %s", notice)
