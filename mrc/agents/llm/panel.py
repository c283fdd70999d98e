"""The LLM council. Stages 1 and 2 depend on a day's evidence alone, so they are asked days ahead."""

import asyncio
import datetime
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import islice

from msgspec.structs import replace

from mrc.agents.agent import Agent
from mrc.agents.asking import ask_for_view
from mrc.agents.llm.answers import BadAnswer
from mrc.agents.llm.background import BackgroundLoop
from mrc.agents.llm.conversation import Asker, Conversations
from mrc.agents.llm.prompts.rendering import Prompts
from mrc.agents.llm.usage import Call, ModelUsage, tally, tally_by_role
from mrc.agents.panel import CreditReport, Panel
from mrc.agents.view import View
from mrc.council.coalitions import JOINER, Coalitions
from mrc.errors import RunError
from mrc.evidence import Evidence
from mrc.settings import Settings

# The fallback rate is judged over at least this many days, so that one bad morning does not end a run.
_GRACE_DAYS = 4


class LlmPanel(Panel):
    """Call it from one thread. `own_agents` are the user's classes, which give their Stage 1 views themselves."""

    def __init__(self, settings: Settings, own_agents: Mapping[str, Agent], asker: Asker) -> None:
        self._settings = settings
        self._own_agents = own_agents
        self._asker = asker
        self._coalitions = Coalitions(settings.agents.names)
        self._conversations = Conversations(settings.llm, Prompts(settings), asker)
        self._loop = BackgroundLoop()
        self._upcoming: Iterator[Evidence] = iter(())
        self._days: deque[tuple[Evidence, dict[str, Future[View]]]] = deque()
        self._latest: dict[str, Future[View]] = {}
        self._asked_ahead = self._coalitions.members[:-1]
        self._reports: deque[CreditReport] = deque(maxlen=settings.llm.report_lag_days + 1)
        self._days_done = self._answers = self.fallbacks = 0

    def local_agents(self) -> Mapping[str, Agent]:
        return self._own_agents

    def look_ahead(self, days: Iterator[Evidence]) -> None:
        self._upcoming = days

    def remember(self, views: Mapping[str, View], reports: Sequence[CreditReport] = ()) -> None:
        self._reports.extend(reports)
        self._latest = {name: _known(view) for name, view in views.items()}

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._views_of(evidence)[agent].result()

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        return self._views_of(evidence)[JOINER.join(views)].result()

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        self._views_of(evidence)
        self._reports.append(report)
        name, lag = self._coalitions.names[-1], self._settings.llm.report_lag_days
        # Every day whose report is known by now is asked. Before the run has one that old, its first stands in.
        for ahead, (day, asked) in enumerate(islice(self._days, lag + 1)):
            if name not in asked:
                known = self._reports[max(0, len(self._reports) - 1 - lag + ahead)]
                asked[name] = self._start(name, day, partial(self._read_out, day, dict(asked), known))
        self._ask_ahead()  # while the model works
        view = self._days[0][1][name].result()
        self._count_fallbacks(evidence.date, [each.fallback for each in (*views.values(), view)])
        return view

    def close(self) -> None:
        self._loop.stop(self._asker.aclose())

    def calls(self) -> list[Call]:
        """In the council's order, whatever order the answers came in."""
        order = {name: place for place, name in enumerate(self._coalitions.names)}
        return sorted(self._conversations.calls, key=lambda call: (call.date, order.get(call.coalition, len(order))))

    def usage(self) -> ModelUsage:
        calls = self.calls()
        return ModelUsage(tally_by_role(calls), tally(calls), self._asker.calls, self._asker.cost_usd)

    def _views_of(self, evidence: Evidence) -> dict[str, Future[View]]:
        while self._days and self._days[0][0].date < evidence.date:
            self._days.popleft()
        if not self._days:
            self._ask_day(next(self._upcoming, evidence))
            self._ask_ahead()
        asked, views = self._days[0]
        if asked.date != evidence.date:
            raise RuntimeError(f"views were asked ahead for {asked.date}, but the engine is at {evidence.date}")
        return views

    def _ask_ahead(self) -> None:
        """Far enough to fill every slot, and no further: a run that stops early has paid for little it did not use."""
        wanted = 3 + self._settings.llm.concurrency // 2 + self._settings.llm.report_lag_days
        for evidence in islice(self._upcoming, max(0, wanted - len(self._days))):
            self._ask_day(evidence)

    def _ask_day(self, evidence: Evidence) -> None:
        views: dict[str, Future[View]] = {}
        for members in self._asked_ahead:
            name = JOINER.join(members)
            if len(members) == 1:
                views[name] = self._ask_specialist(name, evidence)
            else:
                heard = {member: views[member] for member in members}
                views[name] = self._start(name, evidence, partial(self._debate, evidence, heard))
        self._days.append((evidence, views))

    def _ask_specialist(self, name: str, evidence: Evidence, notes: Sequence[tuple[str, str]] = ()) -> Future[View]:
        if name in self._own_agents:
            proposal = partial(self._own_agents[name].propose, evidence)
            return _known(ask_for_view(proposal, name, evidence, self._settings.universe))
        return self._start(name, evidence, partial(self._conversations.propose, name, evidence, notes))

    async def _debate(self, evidence: Evidence, heard: Mapping[str, Future[View]]) -> View:
        views = {member: await asyncio.wrap_future(view) for member, view in heard.items()}
        return await self._conversations.debate(evidence, views)

    async def _read_out(self, evidence: Evidence, heard: Mapping[str, Future[View]], report: CreditReport) -> View:
        views = {name: await asyncio.wrap_future(view) for name, view in heard.items()}
        return await self._conversations.read_out(evidence, views, report)

    def _start(self, coalition: str, evidence: Evidence, question: Callable[[], Awaitable[View]]) -> Future[View]:
        view = self._loop.start(_answer_or_keep(question, evidence, self._latest.get(coalition)))
        self._latest[coalition] = view
        return view

    def _count_fallbacks(self, date: datetime.date, outcomes: list[str]) -> None:
        """An outcome is why an answer was unusable, or empty."""
        faults = [fault for fault in outcomes if fault]
        self._days_done, self._answers = self._days_done + 1, self._answers + len(outcomes)
        self.fallbacks += len(faults)
        rate = self._settings.llm.max_fallback_rate
        if faults and self.fallbacks > rate * self._answers * max(1, _GRACE_DAYS / self._days_done):
            raise RunError(
                f"Too many fallbacks: by {date}, {self.fallbacks} of {self._answers} answers were "
                f"unusable, the latest because {faults[-1]}. Use a more capable llm.model, raise llm.max_tokens or the "
                f"server's context if answers are cut off, or raise llm.max_fallback_rate (now {rate:g})."
            )


async def _answer_or_keep(
    question: Callable[[], Awaitable[View]], evidence: Evidence, previous: Future[View] | None
) -> View:
    try:
        return await question()
    except BadAnswer as fault:
        if previous is not None:
            return replace(await asyncio.wrap_future(previous), fallback=str(fault))
        weights = dict.fromkeys(evidence.assets, 1 / len(evidence.assets))
        return View(weights, evidence.regime.label, "Equal weight, for want of an earlier view.", str(fault))


def _known(view: View) -> Future[View]:
    future: Future[View] = Future()
    future.set_result(view)
    return future
