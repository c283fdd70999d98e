"""Plants a skill in one of several random agents, to see how much the method gains and how soon anyone could tell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import batched
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrc.council.arrays import EPSILON, Flags, Floats
from mrc.council.coalitions import Coalitions
from mrc.data.perception.replay import market_days
from mrc.data.selection import coins_of_days
from mrc.data.universe import resolve_universe
from mrc.decision.inputs import load_market
from mrc.errors import SettingsError
from mrc.research.replay import Prices, RunReplay
from mrc.research.runner.workers import Workers
from mrc.research.studies.placebo import finds_skill
from mrc.research.study import Row, Study, line, plot
from mrc.runs.metrics import sharpe
from mrc.settings import Settings, load_settings

_PERSISTENCE, _HORIZON_DAYS = 0.86, 7
_FEWEST_DAYS, _FEWEST_SEEDS, _SEEDS_A_JOB = 60, 12, 4
_PLACEBOS = 40  # the fewest that can show skill
_SETTLED_DAYS, _MOST_SEEDS = 30, 0.75
_PLACEBO_KINDS = {"choice": "assets", "timing": "time"}
_COLUMNS = {
    "agent_gain": ("Agent", "+.2f"),
    "council_gain": ("Council", "+.2f"),
    "capture": ("Capture", ".2f"),
    "found_after_days": ("Found after", ",d"),
    "days_on_top": ("On top", ".0%"),
    "noticed": ("Noticed", ".0%"),
}

type Skill = Literal["choice", "timing"]
type Case = tuple[Skill, float]


class Trial(NamedTuple):
    """The gains are in Sharpe ratio, over the same council without the skill."""

    agent_gain: float
    council_gain: float
    on_top: Flags  # by day: the skilled agent has the highest Shapley value
    noticed: bool | None


def power_study(
    settings: Settings, strengths: Mapping[Skill, Sequence[float]], seeds: int, tested: int, workers: Workers
) -> Study:
    """The first `tested` seeds also go through the placebo test."""
    cases = [(skill, strength) for skill, each in strengths.items() for strength in sorted(each)]
    if not all(0 < strength <= 1 for _, strength in cases):
        raise SettingsError("A strength is a correlation. Give values above 0 and up to 1.")
    settings, prices = _prices(settings)
    tested = min(tested, seeds)
    batches = [*batched(range(tested), 1), *batched(range(tested, seeds), _SEEDS_A_JOB)]
    jobs = [partial(_trials, prices, settings, cases, batch, batch[0] < tested) for batch in batches]
    by_seed = [trials for batch in workers.results(jobs) for trials in batch]
    rows = [_row(*case, [trials[at] for trials in by_seed]) for at, case in enumerate(cases)]
    findings = [
        *_verdicts(rows),
        "A strength is the correlation of one agent's score with the next 7 days' returns. Agent and Council are the "
        "Sharpe ratio that it adds to each, before costs. Found after: days until credit ranks that agent first.",
    ]
    if seeds < _FEWEST_SEEDS:
        findings.append(f"Fewer than {_FEWEST_SEEDS} seeds are too noisy to go by.")
    traces = [
        line(
            f"{skill}: {who}",
            [each["strength"] for each in own],
            [each[f"{who}_gain"] for each in own],
            mode="lines+markers",
        )
        for skill in strengths
        for own in [[each for each in rows if each["skill"] == skill]]
        for who in ("agent", "council")
    ]
    context = [
        f"{settings.start} to {settings.end}, on {settings.prices_in_words}.",
        f"Views: noise with planted skill, over {seeds} seeds, {tested} of them through the placebo test.",
    ]
    plots = [plot("Sharpe ratio gained, by strength", traces, yaxis={"hoverformat": ".2f"})]
    return Study("Power", context, rows, findings, plots, _COLUMNS)


def _prices(settings: Settings) -> tuple[Settings, Prices]:
    settings, market, _ = load_market(resolve_universe(settings))
    first, last = settings.window
    if last - first + 1 < _FEWEST_DAYS:
        raise SettingsError(f"A power study needs {_FEWEST_DAYS} days or more. Set an earlier start.")
    days = list(market_days(market, settings.universe, settings, first, last))
    return settings, Prices.of_market(days, coins_of_days(market, settings, range(first - 1, last + 1)))


def planted(prices: Prices, settings: Settings, seed: int, skill: Skill, strength: float) -> tuple[RunReplay, int]:
    """A council, and which of its agents has the skill. One seed gives the same noise at every strength."""
    agents, tradable = settings.agents.names, np.array([state.tradable for state in prices.states])
    scores = np.random.default_rng([settings.seed, seed]).normal(
        size=(len(tradable), len(agents), tradable.shape[1] + 1)
    )
    for day in range(1, len(scores)):
        scores[day] = _PERSISTENCE * scores[day - 1] + np.sqrt(1 - _PERSISTENCE**2) * scores[day]
    skilled, columns = seed % len(agents), slice(-1) if skill == "choice" else slice(-1, None)
    noise = scores[:, skilled, columns]
    scores[:, skilled, columns] = np.sqrt(1 - strength**2) * noise + strength * _foresight(prices, skill)

    weights, invested = np.exp(0.8 * scores[:, :, :-1]) * tradable[:, None], 0.6 + 0.4 * np.tanh(scores[:, :, -1:])
    singles = np.concatenate([invested * weights / weights.sum(axis=2, keepdims=True), 1 - invested], axis=2)
    joint = [singles[:, list(map(agents.index, members))].mean(axis=1) for members in Coalitions(agents).members]
    labels = [[state.regime.label] * len(agents) for state in prices.states]
    own = load_settings(settings, {"seed": settings.seed + seed})
    replay = RunReplay(own, prices, np.stack(joint, axis=1), labels, np.zeros(0))
    return replace(replay, targets=replay.decide(own)), skilled


def _foresight(prices: Prices, skill: Skill) -> Floats:
    """The coming week's returns, standardised across the day's coins, or the market's over all days."""
    tradable = np.array([state.tradable for state in prices.states])
    logs = np.log1p([state.returns for state in prices.states]).cumsum(axis=0)
    coming = np.ma.masked_array(
        np.expm1(logs[np.minimum(np.arange(len(logs)) + _HORIZON_DAYS, len(logs) - 1)] - logs), ~tradable
    )
    values, axis = (coming, 1) if skill == "choice" else (coming.mean(axis=1, keepdims=True), 0)
    centred = values - values.mean(axis=axis, keepdims=True)
    scores: Floats = (centred / (centred.std(axis=axis, keepdims=True) + EPSILON)).filled(0.0)
    return scores


def _trials(
    prices: Prices, settings: Settings, cases: list[Case], seeds: Sequence[int], test: bool
) -> list[list[Trial]]:
    returns, found = np.array([state.returns for state in prices.states[1:]]), []

    def earned(portfolios: Floats) -> float:
        return sharpe((portfolios[:-1, :-1] * returns).sum(axis=1))

    for seed in seeds:
        blind, trials = planted(prices, settings, seed, "choice", 0.0)[0], []
        for skill, strength in cases:
            council, agent = planted(prices, settings, seed, skill, strength)
            shapley = np.array([each.credit.shapley for each in council.outcomes(settings)])
            trials.append(
                Trial(
                    earned(council.views[:, agent]) - earned(blind.views[:, agent]),
                    earned(council.targets) - earned(blind.targets),
                    shapley[:, agent] > np.delete(shapley, agent, axis=1).max(axis=1),
                    finds_skill(council, _PLACEBO_KINDS[skill], _PLACEBOS) if test else None,
                )
            )
        found.append(trials)
    return found


def _row(skill: Skill, strength: float, trials: list[Trial]) -> Row:
    agent, council = np.array([(each.agent_gain, each.council_gain) for each in trials]).T
    capture = float(council.mean() / agent.mean()) if agent.mean() > 0 else None
    error = float((council - capture * agent).std(ddof=1) / len(trials) ** 0.5 / agent.mean()) if capture else None
    on_top = np.mean([each.on_top for each in trials], axis=0)
    settled = np.flatnonzero(sliding_window_view(on_top >= _MOST_SEEDS, _SETTLED_DAYS).all(axis=1))
    noticed = [each.noticed for each in trials if each.noticed is not None]
    return {
        "name": f"{skill} {strength:g}",
        "skill": skill,
        "strength": strength,
        "agent_gain": float(agent.mean()),
        "council_gain": float(council.mean()),
        "capture": capture,
        "capture_std": error,
        "found_after_days": int(settled[0]) if len(settled) else None,
        "days_on_top": float(on_top.mean()),
        "noticed": fmean(noticed) if noticed else None,
    }


def _verdicts(rows: list[Row]) -> Iterator[str]:
    for skill in dict.fromkeys(each["skill"] for each in rows):
        own = [each for each in rows if each["skill"] == skill]
        useful = next((each for each in own if each["council_gain"] >= 0.1), None)
        text = (
            f"Of the strengths tried, {skill} first adds 0.1 of Sharpe ratio at {useful['strength']:g}."
            if useful
            else f"Even a {skill} skill of {own[-1]['strength']:g} adds less than 0.1 of Sharpe ratio to this method."
        )
        if own[0]["noticed"] is not None:
            seen = next((each for each in own if each["noticed"] >= 0.5), None)
            text += (
                f" The placebo test mostly notices it from {seen['strength']:g} on."
                if seen
                else " The placebo test would mostly miss it."
            )
        yield text
