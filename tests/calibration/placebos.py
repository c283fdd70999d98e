"""Councils that never see prices, and councils with a planted peek, through the placebo tests."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.signal import lfilter

from mrc.decision.direct import decide_directly
from mrc.decision.inputs import load_inputs
from mrc.research.replay import RunReplay
from mrc.settings import load_settings
from tests.support import START, UNCONTROLLED, date

COINS = ["BTC", "ETH", "BNB", "ADA", "XRP", "TRX"]


@lru_cache(4)
def market(days, seed):
    """Without overlays, which would overwrite the views' cash and so hide both skill and luck."""
    given = {"simulated": True, "seed": seed, "start": START, "end": date(days - 1), "universe": COINS}
    inputs = load_inputs(load_settings(given | UNCONTROLLED))
    return RunReplay.of(list(decide_directly(inputs)), inputs.settings)


def council(replay, persistence, seed, peek=0.0):
    """Each agent's views are AR(1) noise, and joint views are means. A `peek` at tomorrow is mixed into all three."""
    random, days = np.random.default_rng(seed), len(replay.labels)
    noise = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], random.normal(size=(days + 300, 3, 7)), axis=0)
    tomorrow = np.roll([state.returns for state in replay.prices.states], -1, axis=0)
    future = np.column_stack([tomorrow - tomorrow.mean(axis=1, keepdims=True), tomorrow.mean(axis=1)])
    scores = np.sqrt(1 - peek**2) * noise[300:] + peek * ((future - future.mean(axis=0)) / future.std(axis=0))[:, None]
    weights, invested = np.exp(0.8 * scores[:, :, :-1]), 0.6 + 0.4 * np.tanh(scores[:, :, -1:])
    singles = np.concatenate([invested * weights / weights.sum(axis=2, keepdims=True), 1 - invested], axis=2)
    joint = [singles[:, members].mean(axis=1, keepdims=True) for members in ([0, 1], [0, 2], [1, 2], [0, 1, 2])]
    views = np.concatenate([singles, *joint], axis=1)
    return replace(
        replay,
        views=views,
        labels=[["volatile"] * 3] * days,
        settings=load_settings(replay.settings, {"seed": seed}),
    )
