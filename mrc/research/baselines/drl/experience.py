"""The days that a learner has lived through, which are all that it can learn from."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from mrc.council.arrays import Flags, Floats
from mrc.data.perception.market_day import MarketDay
from mrc.research.baselines.allocator import Allocator

LOOKBACK = 20
LESSON_EVERY_DAYS = 5
# A portfolio does not move prices, so later rewards owe it nothing, and a long horizon only adds noise.
DISCOUNT = 0.5
# Returns in these units, and rewards in percent, are of the size that networks learn best from.
_RETURN_SCALE, _CLIP, REWARD_SCALE = 25.0, 5.0, 100.0

type State = NDArray[np.float32]


class Experience:
    """`returns[i]` followed `states[i]`, so the newest state has none yet."""

    def __init__(self) -> None:
        self.states: list[State] = []
        self.allowed: list[Flags] = []  # the tradable assets, and cash
        self.returns: list[Floats] = []  # cash included

    def add(self, day: MarketDay) -> None:
        if self.states:
            self.returns.append(np.append(day.state.returns, 0.0))
        logs = np.zeros((LOOKBACK, len(day.state.tradable)))
        logs[:, day.state.tradable] = np.nan_to_num(np.diff(np.log(day.evidence.close[-LOOKBACK - 1 :]), axis=0))
        self.states.append(np.clip(logs * _RETURN_SCALE, -_CLIP, _CLIP).astype(np.float32).ravel())
        self.allowed.append(np.append(day.state.tradable, True))


class Learner(Allocator):
    """Walks forward from day one: every few days it trains on the past, and each day it acts on the present."""

    def __init__(self, universe: Sequence[str], seed: int) -> None:
        torch.set_num_threads(1)  # sums then come out alike on any number of cores
        torch.manual_seed(seed)
        self.experience = Experience()
        self.random = np.random.default_rng(seed)
        self.assets = len(universe)

    def allocate(self, day: MarketDay) -> Floats:
        self.experience.add(day)
        if (settled := len(self.experience.returns)) and settled % LESSON_EVERY_DAYS == 0:
            self.learn()
        return self.act(self.experience.states[-1], self.experience.allowed[-1])

    @abstractmethod
    def learn(self) -> None: ...

    @abstractmethod
    def act(self, state: State, allowed: Flags) -> Floats:
        """The best portfolio that it knows, without exploring."""
