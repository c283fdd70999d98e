"""A user's own specialists: loads them, and records which code they ran."""

from msgspec.structs import replace

from mrc.agents.agent import Agent
from mrc.settings.members import Interface, Member, instantiate, pin
from mrc.settings.tree import AgentSettings

_AGENT = Interface(
    Agent, "mrc.agents.Agent", "agent", "agents.members", "Or replay the run's views.jsonl with agents.kind=recorded."
)


def load_agent(member: Member) -> Agent:
    agent: Agent = instantiate(member, _AGENT)
    return agent


def pin_code(agents: AgentSettings) -> tuple[AgentSettings, list[str]]:
    """With each own class's absolute path and hash, and a notice for each hash that has changed."""
    if not agents.own or agents.kind == "recorded":
        return agents, []
    pinned = [(each, []) if isinstance(each, str) else pin(each, _AGENT) for each in agents.members or ()]
    members = tuple(member for member, _ in pinned)
    return replace(agents, members=members), [notice for _, notices in pinned for notice in notices]
