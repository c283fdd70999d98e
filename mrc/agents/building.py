"""The panel that the settings ask for."""

from collections.abc import Mapping
from pathlib import Path

from mrc.agents import rules
from mrc.agents.agent import Agent
from mrc.agents.custom import load_agent
from mrc.agents.panel import CreditReport, Panel
from mrc.agents.recorded import RecordedPanel
from mrc.agents.view import View
from mrc.errors import SettingsError
from mrc.evidence import Evidence
from mrc.settings import Settings
from mrc.settings.tree import PAPER_AGENTS, Member


class RulePanel(Panel):
    """Specialists, built in or a user's own, whose joint views are formed by rule."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self._agents = agents

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._agents[agent].propose(evidence)

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        return rules.debate(evidence, views)

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        return rules.read_out(evidence, views, report)


def build_panel(settings: Settings) -> Panel:
    agents = settings.agents
    if agents.kind == "recorded":
        return RecordedPanel(Path(str(agents.path)).expanduser())
    members = agents.members or PAPER_AGENTS
    return RulePanel({name: _specialist(member) for name, member in zip(agents.names, members, strict=True)})


def describe_agents(settings: Settings) -> str:
    """Who gave the views, in words that cannot pass rules off as a language model."""
    agents = settings.agents
    if agents.kind == "recorded":
        return f"recorded views, replayed from {agents.path}"
    own = [member.name for member in agents.members or () if isinstance(member, Member)]
    return "rule-based agents, not the paper's LLM agents" + (f"; your own: {', '.join(own)}" if own else "")


def _specialist(member: str | Member) -> Agent:
    if isinstance(member, Member):
        return load_agent(member)
    if member not in rules.SPECIALISTS:
        raise SettingsError(
            f"There is no built-in agent {member}. In agents.members, use {', '.join(rules.SPECIALISTS)}, "
            f"or name your own class: {{name: {member}, class: module:Class}}."
        )
    return rules.SPECIALISTS[member]()
