"""The council as a list of components with their configs, for a host to build or to be handed."""

from typing import Any, NamedTuple, Protocol

from mrc.actors import RegimePerceptor
from mrc.actors.coalitions import ACTORS
from mrc.agents.stages import turns
from mrc.nautilus.config import CoalitionConfig, ComponentConfig, CouncilStrategyConfig, PerceptorConfig
from mrc.nautilus.runtime import Runtime
from mrc.strategies import CouncilStrategy


class Host(Protocol):
    """A backtest engine or a live node."""

    def add_actor(self, actor: Any) -> None: ...

    def add_strategy(self, strategy: Any) -> None: ...


class Blueprint(NamedTuple):
    component: type[Any]
    config: ComponentConfig


def blueprints(perceptor: PerceptorConfig) -> tuple[list[Blueprint], Blueprint]:
    """The Actors, and the Strategy."""
    settings, council = perceptor.settings, perceptor.council
    coalitions = [
        Blueprint(ACTORS[turn.stage], CoalitionConfig(settings, council, coalition=name))
        for name, turn in turns(settings.agents.names, settings.universe).items()
    ]
    strategy = Blueprint(CouncilStrategy, CouncilStrategyConfig(settings, council))
    return [Blueprint(RegimePerceptor, perceptor), *coalitions], strategy


def assemble(host: Host, perceptor: PerceptorConfig, runtime: Runtime) -> CouncilStrategy:
    """Adds the components, with a runtime that the caller has prepared."""
    actors, strategy = blueprints(perceptor)
    for blueprint in actors:
        host.add_actor(build(blueprint, runtime))
    built: CouncilStrategy = build(strategy, runtime)
    host.add_strategy(built)
    return built


def build(blueprint: Blueprint, runtime: Runtime) -> Any:
    component = blueprint.component(blueprint.config)
    component.runtime = runtime
    return component
