"""Views made of noise, with as much foresight mixed in as a study asks for."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mrc.council.arrays import EPSILON, Floats
from mrc.council.coalitions import Coalitions
from mrc.research.recording import Prices, Recording
from mrc.settings import Settings, load_settings

type Skill = Literal["choice", "timing"]
_PERSISTENCE, _HORIZON_DAYS = 0.86, 7


def planted(prices: Prices, settings: Settings, seed: int, skill: Skill, strength: float) -> tuple[Recording, int]:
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
    recording = Recording(own, prices, np.stack(joint, axis=1), labels, np.zeros(0))
    return replace(recording, targets=recording.decide(own)), skilled


def _foresight(prices: Prices, skill: Skill) -> Floats:
    """The coming week's returns, standardised across the day's coins, or the market's over all days."""
    returns, tradable = (
        np.array(each) for each in zip(*((day.returns, day.tradable) for day in prices.states), strict=True)
    )
    logs = np.log1p(returns).cumsum(axis=0)
    coming = np.ma.masked_array(
        np.expm1(logs[np.minimum(np.arange(len(logs)) + _HORIZON_DAYS, len(logs) - 1)] - logs), ~tradable
    )
    values, axis = (coming, 1) if skill == "choice" else (coming.mean(axis=1, keepdims=True), 0)
    centred = values - values.mean(axis=axis, keepdims=True)
    scores: Floats = (centred / (centred.std(axis=axis, keepdims=True) + EPSILON)).filled(0.0)
    return scores
