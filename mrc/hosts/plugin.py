"""The council in a NautilusTrader host of the user's own."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import msgspec
from nautilus_trader.backtest import BacktestEngine
from nautilus_trader.common import ImportableActorConfig
from nautilus_trader.trading import ImportableStrategyConfig

from mrc.data.universe import resolve_universe
from mrc.decision.inputs import load_inputs, resolve_agents, simulated_window
from mrc.errors import SettingsError
from mrc.hosts.assembly import Blueprint, assemble, blueprints
from mrc.hosts.backtest import CouncilHandle, add_to_engine
from mrc.nautilus.account import missing_venue, shared_account
from mrc.nautilus.config import PerceptorConfig
from mrc.nautilus.messages import DEFAULT_NAME, CouncilNames
from mrc.nautilus.runtime import Runtime
from mrc.settings import Settings, load_settings
from mrc.settings.loading import Config
from mrc.settings.market import MarketSettings

if TYPE_CHECKING:
    from nautilus_trader.live import LiveNode

# A host does not list its components, so `add_council` notes each council's host (by its instance id) and names.
_added: WeakKeyDictionary[Runtime, tuple[str, CouncilNames]] = WeakKeyDictionary()


@dataclass(frozen=True, slots=True)
class ImportableConfigs:
    """Give each of `actors` to a host's `add_actor_from_config`, and `strategy` to its `add_strategy_from_config`."""

    actors: list[ImportableActorConfig]
    strategy: ImportableStrategyConfig
    decision_topic: str
    failure_topic: str


def importable_configs(
    settings: Config | Sequence[Config] | None = None, *, name: str | None = None
) -> ImportableConfigs:
    """The council's Actors and Strategy, for a BacktestEngine, a BacktestNode or a LiveNode.

    The host supplies the instruments, the bars and a CASH account at `market.exchange`. Each decision is published
    on the topic `mrc.decision`, and an error that stops the council on `mrc.failure`.

    Args:
        settings: A `Settings`, or any config that `load_settings` takes.
        name: Letters, digits or underscores to append to the council's ids and topics, as in `mrc.decision.NAME`.
            A second council in one host needs one.

    Returns:
        The configs, as `actors` and `strategy`, and the council's `decision_topic` and `failure_topic`.

    Raises:
        SettingsError: A setting or the name is wrong, or an agent cannot be loaded.
    """
    names = CouncilNames(DEFAULT_NAME if name is None else name)
    actors, strategy = blueprints(PerceptorConfig(_for_any_host(load_settings(settings)), names.name))
    return ImportableConfigs(
        [ImportableActorConfig(*_importable(actor)) for actor in actors],
        ImportableStrategyConfig(*_importable(strategy)),
        names.decision_topic,
        names.failure_topic,
    )


def add_council(
    engine: "BacktestEngine | LiveNode", settings: Config | Sequence[Config], *, name: str | None = None
) -> CouncilHandle:
    """Add a council to a host that has a CASH account at `market.exchange`. Each council needs a venue of its own.

    Call the handle's `decisions()` after the run: it raises what NautilusTrader only logged.

    Args:
        engine: A BacktestEngine, which also gets the instruments, bars and signals of the settings' catalog; or a
            LiveNode, whose own clients supply the instruments and bars.
        settings: A `Settings`, or any config that `load_settings` takes.
        name: Letters, digits or underscores to append to the council's ids and topics, as in `mrc.decision.NAME`.
            Without one, a host's first council publishes on `mrc.decision`, and later ones are `002`, `003` and so on.

    Returns:
        A handle with the council's `name`, `strategy_id`, `decision_topic` and `failure_topic`.

    Raises:
        SettingsError: A setting or the name is wrong, the engine has no such venue, or another council trades there.
        DataError: The catalog lacks the bars.
    """
    settings = load_settings(settings)
    if hasattr(engine, "get_engine_cache") or not hasattr(engine, "add_actor"):
        raise SettingsError(
            f"add_council takes a BacktestEngine or a LiveNode, not a {type(engine).__name__}. "
            "For a BacktestNode, use mrc.importable_configs."
        )
    host_id = f"{engine.instance_id} {id(engine)}"  # engines that are built from one config can share an instance id
    names = _free_names(host_id, settings.market, name)
    if isinstance(engine, BacktestEngine):
        venues = sorted(map(str, engine.list_venues()))
        if venues and settings.market.exchange not in venues:
            raise missing_venue(settings.market, venues)
        inputs = load_inputs(settings)
        _warn(inputs.notices)
        runtime, days = add_to_engine(engine, inputs, own_host=False, name=names.name), inputs.days
    else:
        runtime, days = Runtime(_for_any_host(settings)), None
        assemble(engine, PerceptorConfig(runtime.settings, names.name), runtime)
    _added[runtime] = host_id, names
    return CouncilHandle(names, runtime, days)


def _free_names(host_id: str, market: MarketSettings, name: str | None) -> CouncilNames:
    """Refuses an account or a name that is taken, before anything is added to the host."""
    taken = {names: runtime for runtime, (host, names) in _added.items() if host == host_id and not runtime.disposed}
    for names, runtime in taken.items():
        if runtime.settings.market.exchange == market.exchange:
            raise shared_account(market, names)
    if name is None:
        numbered = (CouncilNames(f"{number:03}") for number in count(1))
        return next(names for names in numbered if names not in taken)
    if CouncilNames(name) in taken:
        raise SettingsError(f"The host already has a council named {name}. Choose another name, or give none.")
    return CouncilNames(name)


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
