"""What each coalition's views have returned."""

import math

import numpy as np

from mrc.council.arrays import Floats, sharpe_ratios


class Ledger:
    """Mean and population variance of each coalition's returns under weights e^(−age/h) (eq. 13, 14)."""

    def __init__(self, coalitions: int, decay_days: float, window_days: int) -> None:
        self.settled = 0
        self.mean = np.zeros(coalitions)
        self._decay = math.exp(-1 / decay_days)
        self._weight = 0.0
        self._squares = np.zeros(coalitions)
        self._window = np.zeros((window_days, coalitions))

    def record(self, returns: Floats) -> None:
        """West's weighted update, in O(1), which avoids the cancellation in E[x²] − E[x]²."""
        self._weight = self._decay * self._weight + 1
        surprise = returns - self.mean
        self.mean = self.mean + surprise / self._weight
        self._squares = self._decay * self._squares + surprise * (returns - self.mean)
        self._window[self.settled % len(self._window)] = returns
        self.settled += 1

    def sharpe(self) -> Floats:
        if self.settled < 2:
            return np.zeros_like(self.mean)
        return sharpe_ratios(self.mean, np.sqrt(np.maximum(self._squares, 0) / self._weight))

    def recent_sharpe(self) -> Floats:
        """Over the last window of returns, unweighted and with the sample std."""
        recent = self._window[: self.settled]
        if len(recent) < 2:
            return np.zeros_like(self.mean)
        mean = recent.sum(axis=0) / len(recent)
        return sharpe_ratios(mean, np.sqrt(((recent - mean) ** 2).sum(axis=0) / (len(recent) - 1)))
