"""The interface of a specialist."""

from abc import ABC, abstractmethod

from mrc.agents.view import View
from mrc.evidence import Evidence


class Agent(ABC):
    """A specialist. The `options` of its entry in `agents.members` are its constructor's keyword arguments."""

    @abstractmethod
    def propose(self, evidence: Evidence) -> View:
        """Today's view, from the evidence alone. Called once a day, in date order."""
