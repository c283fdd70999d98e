"""The day's three stages: who is asked for a view, after whom, and what they are shown."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

from msgspec import Struct

from mrc.agents.asking import ask_for_view
from mrc.agents.panel import CreditReport, Panel
from mrc.agents.view import View
from mrc.council.coalitions import Coalitions
from mrc.evidence import Evidence


class Stage(IntEnum):
    SPECIALIST = 1
    DEBATE = 2
    READOUT = 3


class Agenda(Struct, frozen=True):
    """What a day's views are formed from. Only the readout sees the credit."""

    evidence: Evidence
    credit: CreditReport


class Turn(Struct, frozen=True):
    """One coalition's part of a day. It is due once the coalitions that it `hears` have given their views."""

    coalition: str
    stage: Stage
    hears: tuple[str, ...]
    universe: frozenset[str]

    def take(self, panel: Panel, agenda: Agenda, views: Mapping[str, View]) -> View:
        evidence, heard = agenda.evidence, {name: views[name] for name in self.hears}

        def ask() -> View:
            if self.stage is Stage.SPECIALIST:
                return panel.propose(self.coalition, evidence)
            if self.stage is Stage.DEBATE:
                return panel.debate(evidence, heard)
            return panel.read_out(evidence, heard, agenda.credit)

        return ask_for_view(ask, self.coalition, evidence, self.universe)


def turns(agents: Sequence[str], universe: Sequence[str]) -> dict[str, Turn]:
    """By coalition, each after all that it hears."""
    coalitions, assets, found = Coalitions(agents), frozenset(universe), {}
    for name, members in zip(coalitions.names, coalitions.members, strict=True):
        if len(members) == 1:
            found[name] = Turn(name, Stage.SPECIALIST, (), assets)
        elif members == coalitions.agents:
            found[name] = Turn(name, Stage.READOUT, coalitions.names[:-1], assets)
        else:
            found[name] = Turn(name, Stage.DEBATE, members, assets)
    return found
