"""The council's client, cache, masking and Stage 1 views, for the baselines' own roles."""

from collections.abc import Mapping, Sequence
from functools import partial

from mrc.agents.agent import Agent, View
from mrc.agents.llm.answers import BadAnswer
from mrc.agents.llm.conversation import Asker
from mrc.agents.llm.panel import LlmPanel
from mrc.agents.stages import Stage
from mrc.evidence import Evidence
from mrc.settings import Settings

# A title of ours, and outside text.
type Note = tuple[str, str]


class Consultant(LlmPanel):
    """Only the specialists are asked ahead. A role's unusable answer is a fallback, as in the council."""

    _STAGES = (Stage.SPECIALIST,)

    def __init__(self, settings: Settings, own_agents: Mapping[str, Agent], asker: Asker) -> None:
        super().__init__(settings, own_agents, asker)
        self._faults: list[str] = []

    def briefed_specialists(self, evidence: Evidence, notes: Sequence[Note]) -> dict[str, View]:
        """In place of `specialists`, with notes before their evidence. These cannot be asked ahead."""
        asked = {
            agent: self._ask(turn, evidence, {}, None)
            if agent in self._own_agents
            else self._start(partial(self._conversations.propose, agent, evidence, notes))
            for agent, turn in self._turns.items()
        }
        views = {agent: self._give(agent, evidence, answer) for agent, answer in asked.items()}
        self._faults += [view.fallback for view in views.values()]
        return views

    def specialists(self, evidence: Evidence) -> dict[str, View]:
        views = {agent: self.propose(agent, evidence) for agent in self._turns}
        self._prefetch.refill()
        self._faults += [view.fallback for view in views.values()]
        return views

    def decision(self, role: str, evidence: Evidence, views: Mapping[str, View], notes: Sequence[Note]) -> View:
        answer = self._start(partial(self._conversations.decide, role, evidence, views, notes))
        view = self._give(f"baseline {role}", evidence, answer)
        self._faults.append(view.fallback)
        return view

    def remark(self, role: str, evidence: Evidence, views: Mapping[str, View], notes: Sequence[Note]) -> str | None:
        try:
            text = self._loop.start(self._conversations.remark(role, evidence, views, notes)).result()
        except BadAnswer as fault:
            self._faults.append(str(fault))
            return None
        self._faults.append("")
        return text

    def end_day(self, evidence: Evidence) -> None:
        self._count_fallbacks(evidence.date, self._faults)
        self._faults = []
