"""The five LLM baselines. Each starts from the specialists' Stage 1 views."""

from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence

from mrc.agents.llm.consultant import Consultant, Note
from mrc.agents.view import View
from mrc.council.arrays import CASH, Floats
from mrc.data.perception.market_day import MarketDay
from mrc.evidence import Evidence
from mrc.research.baselines.allocator import Allocator
from mrc.trading.decision.deliberation import view_portfolios

_BELIEFS_KEPT = 10
_RECENT_DAYS = 5
_POSITIONS_NAMED = 6

type Views = Mapping[str, View]


class LlmAllocator(Allocator):
    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        self._ask, self._universe = consultant, universe
        self._held: tuple[Floats, str] | None = None

    def allocate(self, day: MarketDay) -> Floats:
        evidence = day.evidence
        decided = self._decide(evidence, self._ask.specialists(evidence), self._result(day))
        self._ask.end_day(evidence)
        portfolio: Floats = view_portfolios(decided, self._universe, day.state.tradable).mean(axis=0)
        self._held = portfolio, decided[0].rationale
        return portfolio

    @abstractmethod
    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        """The views to average. `result` tells of yesterday's decision, and what it earned."""

    def _result(self, day: MarketDay) -> str | None:
        if self._held is None:
            return None
        (portfolio, reason), returns = self._held, day.state.returns
        largest = (-portfolio[:-1]).argsort(kind="stable")[:_POSITIONS_NAMED].tolist()
        held = ", ".join(f"{self._universe[at]} {portfolio[at]:.0%} (moved {returns[at]:+.1%})" for at in largest)
        earned, market = float(portfolio[:-1] @ returns), float(returns[day.state.tradable].mean())
        return (
            f"Earned {earned:+.2%}, equal weight {market:+.2%}. "
            f"Held {CASH} {portfolio[-1]:.0%}, {held}. Reason: {reason}"
        )


class FinCon(LlmAllocator):
    """A manager decides, and turns each result into a belief for later days."""

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._beliefs: deque[Note] = deque(maxlen=_BELIEFS_KEPT)

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        if result and (belief := self._ask.remark("belief", evidence, {}, [*self._beliefs, ("Last decision", result)])):
            self._beliefs.append(("Belief", belief))
        return [self._ask.decision("manager", evidence, views, list(self._beliefs))]


class TradingAgents(LlmAllocator):
    """A bull and a bear argue, and a risk manager decides. Nothing is remembered."""

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        argued: list[Note] = []
        for role, title in (("bull", "The optimist"), ("bear", "The pessimist")):
            argued.append((title, self._ask.remark(role, evidence, views, argued) or "missing"))
        return [self._ask.decision("risk_manager", evidence, views, argued)]


class FinMem(LlmAllocator):
    """One decider with today's views, its last five decisions, and a summary rewritten every five days."""

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._recent: deque[Note] = deque(maxlen=_RECENT_DAYS)
        self._summary: list[Note] = []
        self._settled = 0

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        if result:
            self._recent.append(("Recent decision, oldest first", result))
            self._settled += 1
            due = self._settled % _RECENT_DAYS == 0
            if due and (summary := self._ask.remark("summary", evidence, {}, [*self._summary, *self._recent])):
                self._summary = [("Summary", summary)]
        return [self._ask.decision("rememberer", evidence, views, [*self._summary, *self._recent])]


class CryptoTrade(LlmAllocator):
    """One decider states an expectation, and the next day reflects on the result."""

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        reflection = result and self._ask.remark("reflection", evidence, {}, [("Yesterday", result)])
        return [self._ask.decision("forecaster", evidence, views, [("Reflection", reflection)] if reflection else [])]


class FsReason(LlmAllocator):
    """A fact agent and a subjectivity agent, averaged. The second hears the macro and sentiment specialist."""

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        facts = {name: view for name, view in views.items() if name != "macro"}
        opinions = {name: view for name, view in views.items() if name == "macro"} or views
        return [
            self._ask.decision("facts", evidence, facts, []),
            self._ask.decision("opinions", evidence, opinions, []),
        ]


LLM_BASELINES: dict[str, type[LlmAllocator]] = {
    "fincon": FinCon,
    "tradingagents": TradingAgents,
    "finmem": FinMem,
    "cryptotrade": CryptoTrade,
    "fsreason": FsReason,
}
