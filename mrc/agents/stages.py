"""The day's three stages: who is asked for a view, after whom, and what they are shown."""

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import IntEnum
from functools import partial
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from mrc.agents.agent import NO_LABEL, View, find_fault
from mrc.agents.panel import CreditReport, Panel
from mrc.council.coalitions import Coalitions
from mrc.errors import MrcError, RunError, describe
from mrc.evidence import Evidence


class Stage(IntEnum):
    SPECIALIST = 1
    DEBATE = 2
    READOUT = 3


class Agenda(Struct, frozen=True):
    """What a day's views are formed from. Only the readout sees the credit."""

    evidence: Evidence
    credit: CreditReport


class Respondent[Answer](Protocol):
    """A panel, which answers with a view, or a model's conversations, which promise one."""

    def propose(self, agent: str, evidence: Evidence) -> Answer: ...

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> Answer: ...

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> Answer: ...


class Turn(Struct, frozen=True):
    """One coalition's part of a day. It is due once the coalitions that it `hears` have given their views."""

    coalition: str
    stage: Stage
    hears: tuple[str, ...]
    universe: frozenset[str]

    @property
    def needs_credit(self) -> bool:
        return self.stage is Stage.READOUT

    def take(self, panel: Panel, agenda: Agenda, views: Mapping[str, View]) -> View:
        heard = {name: views[name] for name in self.hears}
        question = partial(self.ask, panel, agenda.evidence, heard, agenda.credit)
        return ask_for_view(question, self.coalition, agenda.evidence, self.universe)

    def ask[Answer](
        self, whom: Respondent[Answer], evidence: Evidence, heard: Mapping[str, View], credit: CreditReport | None
    ) -> Answer:
        if self.stage is Stage.SPECIALIST:
            return whom.propose(self.coalition, evidence)
        if self.stage is Stage.DEBATE:
            return whom.debate(evidence, heard)
        if credit is None:
            raise ValueError("the readout needs a credit report")
        return whom.read_out(evidence, heard, credit)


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


def ask_for_view(question: Callable[[], object], coalition: str, evidence: Evidence, universe: Collection[str]) -> View:
    """The one gate into the council: a checked copy of the answer, which its author can no longer change."""
    date = evidence.date
    try:
        view = question()
    except MrcError:
        raise
    except Exception as error:  # a user's agent can raise anything
        raise RunError(f"Agent {coalition} failed on {date}: {describe(error)}. Correct the agent.") from error
    if not isinstance(view, View):
        raise RunError(f"Agent {coalition} gave a {type(view).__name__} on {date}. Return an mrc.agents.View.")
    if view.regime == NO_LABEL:
        view = replace(view, regime=evidence.regime.label)
    if fault := find_fault(view, universe):
        raise RunError(f"Agent {coalition} gave an unusable view on {date}: {fault}. Correct the agent.")
    weights = {str(asset): float(weight) for asset, weight in view.weights.items()}
    return View(weights, view.regime, view.rationale, view.fallback)
