"""Evidence in, view out. Subclass `Agent` to add a specialist of your own."""

from mrc.agents.agent import Agent
from mrc.agents.view import View
from mrc.evidence import Evidence, Series

__all__ = ["Agent", "Evidence", "Series", "View"]
