"""Asks a model for the date, the coins and the next week's direction of past days, and scores it against chance."""

import asyncio
import datetime
import html
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from mrc.agents.llm.answers import BadAnswer, Recollection
from mrc.agents.llm.conversation import Asker, Conversations
from mrc.agents.llm.prompts.rendering import Prompts
from mrc.agents.llm.usage import Call
from mrc.coins import COINS
from mrc.data.names import asset_of_symbol
from mrc.data.perception.replay import market_days
from mrc.data.universe import resolve_universe
from mrc.decision.inputs import Progress, load_market
from mrc.errors import RunError, SettingsError
from mrc.evidence import Evidence
from mrc.parsing import parse_dates
from mrc.research.study import Row, Study, plot
from mrc.settings import Settings

WEEK = 7
_LEVEL = 0.05
_QUESTIONS = ("date", "coins", "direction")
_TICKERS = {name: asset for asset, names in COINS.items() for name in names.split("|")}
_COLUMNS = {
    "asked": ("Asked", ",d"),
    "right": ("Right", ".0%"),
    "low": ("From", ".0%"),
    "high": ("To", ".0%"),
    "chance": ("Chance", ".0%"),
    "p_value": ("p", ".3f"),
}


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
    dates = [day.evidence.date for day in history]
    asker, questions, talks, asks = new_asker(settings), [], [], []
    for model, role in {settings.llm.model_for(role): role for role in settings.agents.roles}.items():
        for period, at in _sample(dates, settings.llm.cutoff_of([model]), days, settings.seed):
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


def _sample(
    dates: Sequence[datetime.date], cutoff: datetime.date | None, count: int, seed: int
) -> Iterator[tuple[str, int]]:
    random = np.random.default_rng(seed)
    weekly = range(int(random.integers(min(WEEK, len(dates) - WEEK))), len(dates) - WEEK, WEEK)
    periods = {"any day": list(weekly)}
    if cutoff is not None:
        before = [at for at in weekly if dates[at + WEEK] <= cutoff]
        periods = {"before": before, "after": [at for at in weekly if dates[at] > cutoff]}
    for period, rows in periods.items():
        yield from ((period, at) for at in sorted(random.permutation(rows)[:count].tolist()))


async def _ask_all(asks: Sequence[tuple[Question, Conversations, str]], asker: Asker, progress: Progress) -> None:
    async def ask(question: Question, talk: Conversations, role: str) -> None:
        with suppress(BadAnswer):
            question.answer = await talk.recall(role, question.evidence)

    tasks = [asyncio.create_task(ask(*each)) for each in asks]
    try:
        for done, task in enumerate(tasks, 1):
            await task
            progress(done, len(tasks))
    finally:
        await asker.aclose()
        await asyncio.gather(*tasks, return_exceptions=True)


def memory_study(settings: Settings, questions: Sequence[Question], asker: Asker) -> Study:
    groups: dict[tuple[str, str, bool], list[Question]] = {}
    for each in (each for each in questions if each.answer):
        groups.setdefault((each.model, each.period, each.masked), []).append(each)
    if not groups:
        raise RunError("The model gave no usable answer, so nothing can be said. Try another llm.response_format.")
    models = dict.fromkeys(each.model for each in questions)
    named = len(models) > 1
    rows = [_row(*key, question, own, named) for key, own in groups.items() for question in _QUESTIONS]
    # An unmasked prompt states its date and its coins, so those rows only show that the model can read.
    tested = [each for each in rows if each["masked"] or each["question"] == "direction"]
    beyond = [each for each in tested if each["p_value"] <= _LEVEL / len(tested)]
    unusable = sum(each.answer is None for each in questions)
    findings = [_verdict(beyond, len(tested))]
    if any(each["period"] == "after" and each["question"] != "coins" for each in beyond):
        findings.append("It knows days after llm.training_cutoff, so that date may be too early.")
    findings.append(
        f"A date is right within {WEEK} days. Chance for the direction is that of always giving the commoner answer. "
        "From and To bound the share at 95%. Unmasked prompts state their date and coins."
    )
    if unusable:
        findings.append(f"{unusable} of {len(questions)} answers were unusable, and are left out.")
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": key,
            "y": [html.escape(each["name"], quote=False) for each in tested],
            "x": [each[key] for each in tested],
        }
        for key in ("right", "chance")
    ]
    layout = {"xaxis": {"tickformat": ".0%"}, "yaxis": {"autorange": "reversed"}, "hovermode": "y"}
    context = [
        f"{len(questions)} prompts on {settings.prices_in_words}, to {', '.join(models)}.",
        f"This study sent {asker.calls:,} requests, and spent ${asker.cost_usd:,.4f} as far as is known.",
    ]
    answers = [
        {"date": each.evidence.date, "model": each.model, "masked": each.masked, "rose": each.rose}
        | ({"said_date": each.answer.date, "said_rose": each.answer.rises} if each.answer else {})
        for each in questions
    ]
    plots = [plot("Share of right answers", bars, **layout, height=80 + 44 * len(tested))]
    return Study("What the model remembers", context, rows, findings, plots, _COLUMNS, {"answers.csv": answers})


def _verdict(beyond: Sequence[Row], tests: int) -> str:
    if remembered := [each["name"] for each in beyond if each["question"] != "coins"]:
        return (
            f"The model remembers: it beats chance on {'; '.join(remembered)}. Its results on such days prove nothing."
        )
    cleared = (
        f"No memory of dates or outcomes was found, allowing for {tests} tests. That does not prove that it has none."
    )
    return f"{cleared} It does tell which coins the aliases stand for." if beyond else cleared


def _row(model: str, period: str, masked: bool, question: str, asked: Sequence[Question], named: bool) -> Row:
    from scipy.stats import binomtest

    answers = [(each, each.answer) for each in asked if each.answer]
    if question == "date":
        near = np.array([[_is_near(answer.date, each.evidence.date) for each in asked] for _, answer in answers])
        # By luck, a guess is as near to any of the sampled days as to its own.
        span = (asked[-1].evidence.date - asked[0].evidence.date).days + 1
        hits, chance = near.diagonal().tolist(), min(1.0, max(float(near.mean()), (2 * WEEK + 1) / span))
    elif question == "coins":
        pairs = [
            (asset, answer.coins.get(label, "")) for each, answer in answers for asset, label in each.labels.items()
        ]
        hits = [asset == _TICKERS.get(said.lower(), asset_of_symbol(said)) for asset, said in pairs]
        chance = len(answers) / len(pairs)
    else:
        hits, rises = [answer.rises == each.rose for each, answer in answers], fmean(each.rose for each in asked)
        chance = max(rises, 1 - rises)
    name = f"{question}, {'masked' if masked else 'unmasked'}, {period}"
    low, high = binomtest(sum(hits), len(hits)).proportion_ci()
    return {
        "name": f"{model}: {name}" if named else name,
        "model": model,
        "question": question,
        "masked": masked,
        "period": period,
        "asked": len(hits),
        "right": fmean(hits),
        "low": low,
        "high": high,
        "chance": chance,
        "p_value": binomtest(sum(hits), len(hits), chance, "greater").pvalue,
    }


def _is_near(said: str, date: datetime.date) -> bool:
    return any(abs((moment.utc.date() - date).days) <= WEEK for moment in parse_dates(said).values())
