"""Evidence in, view out. Subclass `Agent` to add a specialist of your own."""

from mrc.agents.agent import Agent, View
from mrc.agents.rules import MacroAgent, MarketAgent, OnchainAgent
from mrc.evidence import Evidence, Series

__all__ = ["Agent", "Evidence", "MacroAgent", "MarketAgent", "OnchainAgent", "Series", "View"]
