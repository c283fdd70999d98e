"""Rule-based specialists and their joint views: the yardstick for LLM agents, and no stand-in for the paper's."""

from mrc.agents.agent import Agent
from mrc.agents.rules.joint import debate, read_out
from mrc.agents.rules.macro import MacroAgent
from mrc.agents.rules.market import MarketAgent
from mrc.agents.rules.onchain import OnchainAgent

SPECIALISTS: dict[str, type[Agent]] = {"market": MarketAgent, "onchain": OnchainAgent, "macro": MacroAgent}

__all__ = ["SPECIALISTS", "MacroAgent", "MarketAgent", "OnchainAgent", "debate", "read_out"]
