"""Asks a model outright what it remembers of the days that it is shown."""

import asyncio
import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from mrc.agents.llm.answers import BadAnswer, Recollection
from mrc.agents.llm.conversation import Asker, Conversations
from mrc.agents.llm.prompts import Prompts
from mrc.agents.llm.usage import Call
from mrc.backtesting.inputs import Progress, load_market
from mrc.data.perception.replay import market_days
from mrc.data.universe import resolve_universe
from mrc.errors import SettingsError
from mrc.evidence import Evidence
from mrc.settings import Settings

WEEK = 7


@dataclass(slots=True)
class Question:
    model: str
    period: str
    masked: bool
    evidence: Evidence
    rose: bool
    labels: dict[str, str]
    answer: Recollection | None = None


def ask_questions(
    settings: Settings, days: int, new_asker: Callable[[Settings], Asker], progress: Progress
) -> tuple[list[Question], list[Call], Asker]:
    """Each model gets `days` on each side of its cutoff, a week or more apart, so that the answers are independent."""
    if settings.agents.kind != "llm":
        raise SettingsError("A memory study asks a model. Add a config that names one, such as -c ollama.")
    settings, market, _ = load_market(resolve_universe(settings))
    history = list(market_days(market, settings.universe, settings, *settings.window))
    if len(history) <= WEEK:
        raise SettingsError("A memory study needs more than a week of days. Set an earlier start.")
    asker, questions, talks, asks = new_asker(settings), [], [], []
    for model, role in {settings.llm.model_for(role): role for role in settings.agents.roles}.items():
        for period, at in _sample(settings, [day.evidence.date for day in history], model, days):
            evidence, later = history[at].evidence, history[at + WEEK].closes
            growths = [later[asset] / history[at].closes[asset] for asset in evidence.assets if asset in later]
            for masked in (True, False):
                # Other aliases each day, or one lucky guess would count on all of them.
                own = replace(settings, seed=settings.seed + at, llm=replace(settings.llm, mask=masked))
                talks.append(Conversations(own.llm, prompts := Prompts(own), asker))
                labels = prompts.mask.labels(evidence.assets)
                questions.append(Question(model, period, masked, evidence, fmean(growths or [0]) > 1, labels))
                asks.append((questions[-1], talks[-1], role))
    asyncio.run(_ask_all(asks, asker, progress))
    return questions, [call for talk in talks for call in talk.calls], asker


def _sample(settings: Settings, dates: Sequence[datetime.date], model: str, count: int) -> Iterator[tuple[str, int]]:
    cutoff, random = settings.llm.cutoff_of([model]), np.random.default_rng(settings.seed)
    weekly = range(int(random.integers(min(WEEK, len(dates) - WEEK))), len(dates) - WEEK, WEEK)
    periods = {"any day": list(weekly)}
    if cutoff is not None:
        before = [at for at in weekly if dates[at + WEEK] <= cutoff]
        periods = {"before": before, "after": [at for at in weekly if dates[at] > cutoff]}
    for period, rows in periods.items():
        yield from ((period, at) for at in sorted(random.permutation(rows)[:count].tolist()))


async def _ask_all(asks: Sequence[tuple[Question, Conversations, str]], asker: Asker, progress: Progress) -> None:
    async def ask(question: Question, talk: Conversations, role: str) -> None:
        try:
            question.answer = await talk.recall(role, question.evidence)
        except BadAnswer:
            question.answer = None

    tasks = [asyncio.create_task(ask(*each)) for each in asks]
    try:
        for done, task in enumerate(tasks, 1):
            await task
            progress(done, len(tasks))
    finally:
        await asker.aclose()
        await asyncio.gather(*tasks, return_exceptions=True)
