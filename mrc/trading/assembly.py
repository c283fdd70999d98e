"""Adds the council's Actors and Strategy to a NautilusTrader engine."""

from pkgutil import resolve_name
from typing import Any, Protocol

from mrc.council.coalitions import Coalitions
from mrc.trading.engine.config import CouncilConfig, SeatConfig


class Host(Protocol):
    """A backtest engine or a live node."""

    def add_actor(self, actor: Any) -> None: ...

    def add_strategy(self, strategy: Any) -> None: ...


def assemble(host: Host, config: CouncilConfig) -> Any:
    """Returns the Strategy."""
    # By name, since those packages import this one.
    actors, strategies = resolve_name("mrc.actors"), resolve_name("mrc.strategies")
    coalitions = Coalitions(config.settings.agents.names)
    host.add_actor(actors.RegimePerceptor(config))
    for members in coalitions.members:
        seat = (
            actors.Specialist
            if len(members) == 1
            else actors.Readout
            if members == coalitions.agents
            else actors.Debate
        )
        host.add_actor(seat(SeatConfig(config, members)))
    strategy = strategies.CouncilStrategy(config)
    host.add_strategy(strategy)
    return strategy
