"""Whoever gives the views of all three stages."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct

from mrc.agents.agent import Agent, View
from mrc.agents.llm.usage import Call, ModelUsage
from mrc.evidence import Evidence


class CreditReport(Struct, frozen=True):
    """The ledger's state after today's returns, as the readout sees it and the trace records it."""

    settled: int  # returns so far
    confidence: float  # α
    sharpe: dict[str, float]  # by coalition, exponentially weighted
    recent_sharpe: dict[str, float]  # by coalition, over the winner-takes-all window
    values: dict[str, float]  # by coalition
    shapley: dict[str, float]  # by agent
    mixture: dict[str, float]  # by agent, before winner takes all
    winner: str | None
    omega: dict[str, float]  # by agent
    pair_weights: dict[str, float]


class Panel(ABC):
    """`views` are keyed by coalition name, such as `market` or `market+macro`."""

    @abstractmethod
    def propose(self, agent: str, evidence: Evidence) -> View:
        """Stage 1: one specialist's view."""

    @abstractmethod
    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        """Stage 2: the joint view of the specialists whose own views are given, in the council's order."""

    @abstractmethod
    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        """Stage 3: the whole council's view, given those of every smaller coalition."""

    def local_agents(self) -> Mapping[str, Agent]:
        """The specialists that run in this process, and so may keep a memory of their own."""
        return {}

    def look_ahead(self, days: Iterator[Evidence]) -> None:  # noqa: B027 (optional)
        """Offers the evidence of every coming day, in order, to a panel that gains by starting early."""

    def remember(self, views: Mapping[str, View], reports: Sequence[CreditReport] = ()) -> None:  # noqa: B027
        """The views of the day before the first, to fall back on, and the credit reports of the days before it."""

    def close(self) -> None:  # noqa: B027 (optional)
        """Finish what is under way, and start nothing more."""

    def calls(self) -> list[Call]:
        return []

    def usage(self) -> ModelUsage | None:
        return None
