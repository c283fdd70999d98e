"""The five LLM baselines. Each starts from the specialists' Stage 1 views."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mrc.agents.agent import View
from mrc.agents.llm.consultant import Consultant, Note
from mrc.council.arrays import CASH, EPSILON, Floats
from mrc.data.perception.market_day import MarketDay
from mrc.days import day_number
from mrc.decision.deliberation import view_portfolios
from mrc.evidence import Evidence
from mrc.research.baselines.allocator import Allocator

# In days. A layer holds this many memories at most, too.
LAYERS = {"Recent result": 14, "Weekly summary": 90, "Lasting lesson": 365}
_HORIZONS = (1, 7, 30)
_REWARD = 0.1
_BELIEFS_KEPT = 10
_WEEK = 7
_LESSONS_KEPT, _RECALLED = 90, 2
_LARGE_RESULT = 0.02  # a day's lead over equal weight, or lag behind it
_POSITIONS_NAMED = 6
type Views = Mapping[str, View]


@dataclass(slots=True, eq=False)
class Memory:
    text: str
    day: int
    situation: Floats
    importance: float  # from 0 to 1


def situation_of(evidence: Evidence) -> Floats:
    """The regime score, and the mean coin's recent moves in units of a usual one."""
    moves = [np.nan_to_num(evidence.returns(days)).mean() / (0.03 * math.sqrt(days)) for days in _HORIZONS]
    return np.array([evidence.regime.score, *np.tanh(moves)])


def likeness(one: Floats, other: Floats) -> float:
    """The cosine, from 0 for opposite to 1 for alike."""
    return (1 + float(one @ other) / max(float(np.linalg.norm(one) * np.linalg.norm(other)), EPSILON)) / 2


class LayeredMemory:
    def __init__(self) -> None:
        self._layers: dict[str, list[Memory]] = {name: [] for name in LAYERS}
        self._recalled: list[Memory] = []

    def add(self, layer: str, memory: Memory) -> None:
        kept = self._layers[layer]
        kept.append(memory)
        if len(kept) > LAYERS[layer]:
            kept.remove(min(kept, key=lambda each: _strength(each, layer, memory.day)))

    def recall(self, day: int, situation: Floats, count: int) -> list[tuple[str, str]]:
        """The best of each layer, titled with it and their age."""
        found = [
            (layer, memory)
            for layer, kept in self._layers.items()
            for memory in sorted(
                kept, key=lambda each: -_strength(each, layer, day) - likeness(each.situation, situation)
            )[:count]
        ]
        self._recalled = [memory for _, memory in found]
        return [(f"{layer}, {day - memory.day} days old", memory.text) for layer, memory in found]

    def reinforce(self, *, paid: bool) -> None:
        """What was recalled for a decision gains or loses importance by its result."""
        for memory in self._recalled:
            memory.importance = min(1.0, max(0.0, memory.importance + (_REWARD if paid else -_REWARD)))


def _strength(memory: Memory, layer: str, day: int) -> float:
    """Recency plus importance, both of which fade."""
    return (1 + memory.importance) * math.exp(-(day - memory.day) / LAYERS[layer])


class LlmAllocator(Allocator):
    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        self._ask, self._universe = consultant, universe
        self._held: tuple[Floats, str] | None = None
        self._yesterday, self._lead = np.zeros(0), 0.0

    def allocate(self, day: MarketDay) -> Floats:
        evidence = day.evidence
        decided = self._decide(evidence, self._specialists(evidence, result := self._result(day)), result)
        self._ask.end_day(evidence)
        portfolio: Floats = view_portfolios(decided, self._universe, day.state.tradable).mean(axis=0)
        self._held, self._yesterday = (portfolio, decided[0].rationale), situation_of(evidence)
        return portfolio

    def _specialists(self, evidence: Evidence, result: str | None) -> Views:
        return self._ask.specialists(evidence)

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
        self._lead = earned - market
        return (
            f"Earned {earned:+.2%}, equal weight {market:+.2%}. "
            f"Held {CASH} {portfolio[-1]:.0%}, {held}. Reason: {reason}"
        )


class FinCon(LlmAllocator):
    """A manager decides, and turns each result into a belief, which its analysts read from then on."""

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._beliefs: deque[Note] = deque(maxlen=_BELIEFS_KEPT)

    def _specialists(self, evidence: Evidence, result: str | None) -> Views:
        if result and (belief := self._ask.remark("belief", evidence, {}, [*self._beliefs, ("Last decision", result)])):
            self._beliefs.append(("The manager's belief", belief))
        return self._ask.briefed_specialists(evidence, list(self._beliefs))

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        return [self._ask.decision("manager", evidence, views, list(self._beliefs))]


class TradingAgents(LlmAllocator):
    """Researchers argue and are judged, a trader proposes, three reviewers argue, and a risk manager decides.

    All hear the lessons that were drawn on the days most like today.
    """

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._lessons: deque[tuple[Floats, str]] = deque(maxlen=_LESSONS_KEPT)

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        if result and (lesson := self._ask.remark("lesson", evidence, {}, [("The decision", result)])):
            self._lessons.append((self._yesterday, lesson))
        today = situation_of(evidence)
        alike = sorted(self._lessons, key=lambda each: -likeness(each[0], today))
        lessons = [("Lesson of a like day", text) for _, text in alike[:_RECALLED]]
        research = self._argue(evidence, views, lessons, bull="The optimist", bear="The pessimist", judge="The plan")
        proposed = {**views, "trader": self._ask.decision("trader", evidence, views, [*lessons, research[-1]])}
        reviewers = {role: f"The {role} reviewer" for role in ("bold", "careful", "balanced")}
        reviews = self._argue(evidence, proposed, lessons, **reviewers)
        return [self._ask.decision("risk_manager", evidence, proposed, [*lessons, research[-1], *reviews])]

    def _argue(self, evidence: Evidence, views: Views, lessons: list[Note], **titles: str) -> list[Note]:
        said: list[Note] = []
        for role, title in titles.items():
            said.append((title, self._ask.remark(role, evidence, views, [*lessons, *said]) or "missing"))
        return said


class FinMem(LlmAllocator):
    """One decider. It remembers each result briefly, a week's summary longer, and a large result's lesson longest."""

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._memory, self._week = LayeredMemory(), list[Note]()

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        day, today = day_number(evidence.date), situation_of(evidence)
        if result:
            self._memory.reinforce(paid=self._lead > 0)
            (shallow, middle, deep), importance = LAYERS, min(1.0, abs(self._lead) / _LARGE_RESULT)
            self._memory.add(shallow, Memory(result, day, self._yesterday, importance))
            if importance == 1 and (lesson := self._ask.remark("lesson", evidence, {}, [("The decision", result)])):
                self._memory.add(deep, Memory(lesson, day, self._yesterday, importance))
            self._week.append(("Decision, oldest first", result))
            if len(self._week) == _WEEK:
                if summary := self._ask.remark("summary", evidence, {}, self._week):
                    self._memory.add(middle, Memory(summary, day, today, 0.5))
                self._week = []
        return [self._ask.decision("rememberer", evidence, views, self._memory.recall(day, today, _RECALLED))]


class CryptoTrade(LlmAllocator):
    """One decider sees the week's prices and states an expectation. Each day it reflects on the week's results."""

    def __init__(self, consultant: Consultant, universe: Sequence[str]) -> None:
        super().__init__(consultant, universe)
        self._week: deque[Note] = deque(maxlen=_WEEK)

    def _decide(self, evidence: Evidence, views: Views, result: str | None) -> list[View]:
        self._week += [("Decision, oldest first", result)] if result else []
        reflection = result and self._ask.remark("reflection", evidence, {}, list(self._week))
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
