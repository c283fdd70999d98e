"""The panel that the settings ask for, with a user's own specialists."""

import gc
import logging
from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from mrc.agents import rules
from mrc.agents.agent import Agent, View
from mrc.agents.llm.client.model_client import ModelClient
from mrc.agents.llm.consultant import Consultant
from mrc.agents.llm.conversation import Asker
from mrc.agents.llm.panel import LlmPanel
from mrc.agents.panel import CreditReport, Panel
from mrc.agents.recorded import RecordedPanel
from mrc.errors import SettingsError
from mrc.evidence import Evidence
from mrc.settings import Settings
from mrc.settings.members import Interface, Member, instantiate, pin
from mrc.settings.tree import PAPER_AGENTS, AgentSettings
from mrc.text import printable

_AGENT = Interface(
    Agent, "mrc.agents.Agent", "agent", "agents.members", "Or replay the run's views.jsonl with agents.kind=recorded."
)


class RulePanel(Panel):
    """Specialists, built in or a user's own, whose joint views are formed by rule."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self._agents = agents

    def local_agents(self) -> Mapping[str, Agent]:
        return self._agents

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._agents[agent].propose(evidence)

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        return rules.debate(evidence, views)

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        return rules.read_out(evidence, views, report)


def build_panel(settings: Settings, asker: Asker | None = None) -> Panel:
    """`asker` takes the place of the model client."""
    agents = settings.agents
    if agents.kind == "recorded":
        return RecordedPanel(Path(str(agents.path)).expanduser())
    if agents.kind == "rules":
        return RulePanel(_specialists(agents))
    return LlmPanel(settings, *_llm_parts(settings, asker))


def build_consultant(settings: Settings, asker: Asker | None = None) -> Consultant:
    return Consultant(settings, *_llm_parts(settings, asker))


def build_client(settings: Settings) -> Asker:
    return ModelClient(settings.llm, settings.seed, _warn)


def pin_code(agents: AgentSettings) -> tuple[AgentSettings, list[str]]:
    """With each own class's absolute path and hash, and a notice for each hash that has changed."""
    if not agents.own or agents.kind == "recorded":
        return agents, []
    pinned = [(each, []) if isinstance(each, str) else pin(each, _AGENT) for each in agents.members or ()]
    members = tuple(member for member, _ in pinned)
    return replace(agents, members=members), [notice for _, notices in pinned for notice in notices]


def describe_agents(settings: Settings) -> str:
    """Who gave the views, in words that cannot pass rules off as a language model."""
    agents = settings.agents
    if agents.kind == "recorded":
        return f"recorded views, replayed from {agents.path}"
    own = [member.name for member in agents.own]
    kind = "rule-based agents, not the paper's LLM agents"
    if agents.kind == "llm":
        models = list(dict.fromkeys(map(settings.llm.model_for, agents.roles)))
        cutoff = settings.llm.cutoff_of(models)
        kind = f"LLM agents ({', '.join(models)}), {'masked' if settings.llm.mask else 'NOT masked'}; " + (
            f"the model may remember days up to {cutoff}" if cutoff else "the model may remember any past day"
        )
    return kind + (f"; your own: {', '.join(own)}" if own else "")


def _specialists(agents: AgentSettings) -> dict[str, Agent]:
    members = agents.members or PAPER_AGENTS
    return {name: _specialist(member) for name, member in zip(agents.names, members, strict=True)}


def _specialist(member: str | Member) -> Agent:
    if isinstance(member, Member):
        agent: Agent = instantiate(member, _AGENT)
        return agent
    if member not in rules.SPECIALISTS:
        raise SettingsError(
            f"There is no built-in agent {member}. In agents.members, use {', '.join(rules.SPECIALISTS)}, "
            f"or name your own class: {{name: {member}, class: module:Class}}."
        )
    return rules.SPECIALISTS[member]()


def _llm_parts(settings: Settings, asker: Asker | None) -> tuple[dict[str, Agent], Asker]:
    """The user's own agents, and whom to ask for the other views."""
    gc.collect()  # an earlier engine's components must not be freed on the model client's thread
    specialists = _specialists(settings.agents)
    own = {each.name: specialists[each.name] for each in settings.agents.own}
    return own, asker or build_client(settings)


def _warn(text: str) -> None:
    logging.getLogger("mrc").warning("Warning: %s", printable(text))
