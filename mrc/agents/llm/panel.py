"""The LLM council. Each turn asks the model, unless the same question has been asked ahead."""

import asyncio
import datetime
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import ClassVar

from mrc.agents.agent import Agent, View
from mrc.agents.llm.answers import BadAnswer
from mrc.agents.llm.conversation import Asker, Conversations
from mrc.agents.llm.prefetch import Answer, BackgroundLoop, Heard, Prefetch, finished, view_or_fallback
from mrc.agents.llm.prompts.rendering import Prompts
from mrc.agents.llm.usage import Call, ModelUsage, tally, tally_by_role
from mrc.agents.panel import CreditReport, Panel
from mrc.agents.stages import Stage, Turn, ask_for_view, turns
from mrc.council.coalitions import JOINER
from mrc.errors import RunError
from mrc.evidence import Evidence
from mrc.settings import Settings

# The fallback rate is judged over at least this many days, so that one bad morning does not end a run.
_GRACE_DAYS = 4


class LlmPanel(Panel):
    """Call it from one thread. `own_agents` are the user's classes, which give their Stage 1 views themselves."""

    _STAGES: ClassVar[tuple[Stage, ...]] = tuple(Stage)

    def __init__(self, settings: Settings, own_agents: Mapping[str, Agent], asker: Asker) -> None:
        self._llm = llm = settings.llm
        self._own_agents = own_agents
        self._asker = asker
        self._conversations = Conversations(llm, Prompts(settings), asker)
        self._loop = BackgroundLoop()
        every_turn = turns(settings.agents.names, settings.universe)
        self._turns = {name: turn for name, turn in every_turn.items() if turn.stage in self._STAGES}
        self._given: dict[str, View] = {}
        # Far enough to fill every slot, and no further: a run that stops early has paid for little it did not use.
        days = 3 + llm.concurrency // 2 + llm.report_lag_days
        self._prefetch = Prefetch(self._turns.values(), self._ask, self._loop, self._given, own_agents, days)
        self._reports: deque[CreditReport] = deque(maxlen=llm.report_lag_days + 1)
        self._days_done = self._answers = self.fallbacks = 0

    def local_agents(self) -> Mapping[str, Agent]:
        return self._own_agents

    def look_ahead(self, days: Iterator[Evidence]) -> None:
        self._prefetch.upcoming = days

    def remember(self, views: Mapping[str, View], reports: Sequence[CreditReport] = ()) -> None:
        self._reports.extend(reports)
        self._given.update(views)

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._give(agent, evidence, self._answer(agent, evidence, {}))

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        coalition = JOINER.join(views)
        return self._give(coalition, evidence, self._answer(coalition, evidence, views))

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        coalition = JOINER.join(report.omega)
        todays, *coming = self._lagged_reports(report)
        answer = self._answer(coalition, evidence, views, todays)
        self._prefetch.offer_credit(coming)
        self._prefetch.refill()  # while the model works
        view = self._give(coalition, evidence, answer)
        self._count_fallbacks(evidence.date, [each.fallback for each in (*views.values(), view)])
        return view

    def close(self) -> None:
        self._loop.stop(self._asker.aclose())

    def calls(self) -> list[Call]:
        """In the council's order, whatever order the answers came in."""
        order = {name: place for place, name in enumerate(self._turns)}
        return sorted(self._conversations.calls, key=lambda call: (call.date, order.get(call.coalition, len(order))))

    def usage(self) -> ModelUsage:
        calls = self.calls()
        return ModelUsage(tally_by_role(calls), tally(calls), self._asker.calls, self._asker.cost_usd)

    def _lagged_reports(self, newest: CreditReport) -> list[CreditReport]:
        """What the readout sees today and on each day of the lag. Before the run has one that old, its first."""
        self._reports.append(newest)
        missing = self._llm.report_lag_days + 1 - len(self._reports)
        return [self._reports[0]] * missing + list(self._reports)

    def _answer(
        self, coalition: str, evidence: Evidence, views: Mapping[str, View], credit: CreditReport | None = None
    ) -> Future[Answer]:
        turn, evidence = self._turns[coalition], self._prefetch.open(evidence)
        if prefetched := self._prefetch.find(turn, views, credit):
            return prefetched
        return self._ask(turn, evidence, {name: finished(view) for name, view in views.items()}, credit)

    def _ask(self, turn: Turn, evidence: Evidence, heard: Heard, credit: CreditReport | None) -> Future[Answer]:
        if (agent := self._own_agents.get(turn.coalition)) is not None:
            return finished(ask_for_view(partial(agent.propose, evidence), turn.coalition, evidence, turn.universe))

        async def question() -> View:
            views = {name: await asyncio.wrap_future(view) for name, view in heard.items()}
            return await turn.ask(self._conversations, evidence, views, credit)

        return self._start(question)

    def _start(self, question: Callable[[], Awaitable[View]]) -> Future[Answer]:
        async def answer() -> Answer:
            try:
                return await question()
            except BadAnswer as fault:
                return fault

        return self._loop.start(answer())

    def _give(self, coalition: str, evidence: Evidence, answer: Future[Answer]) -> View:
        self._given[coalition] = view_or_fallback(answer.result(), evidence, self._given.get(coalition))
        return self._given[coalition]

    def _count_fallbacks(self, date: datetime.date, outcomes: list[str]) -> None:
        """An outcome is why an answer was unusable, or empty."""
        faults = [fault for fault in outcomes if fault]
        self._days_done, self._answers = self._days_done + 1, self._answers + len(outcomes)
        self.fallbacks += len(faults)
        rate = self._llm.max_fallback_rate
        if faults and self.fallbacks > rate * self._answers * max(1, _GRACE_DAYS / self._days_done):
            raise RunError(
                f"Too many fallbacks: by {date}, {self.fallbacks} of {self._answers} answers were "
                f"unusable, the latest because {faults[-1]}. Use a more capable llm.model, raise llm.max_tokens or the "
                f"server's context if answers are cut off, or raise llm.max_fallback_rate (now {rate:g})."
            )
