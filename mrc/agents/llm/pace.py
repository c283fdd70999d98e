"""Slows a client down when a server says that it asks too often."""

import time

from mrc.agents.llm.slots import Slots


class Pace:
    """A rate limit pauses every call and halves the calls at once. Answers then bring them back, one by one."""

    def __init__(self, concurrency: int) -> None:
        self.slots = Slots(concurrency)
        self.answers = 0
        self._most, self._paused_until, self._streak = concurrency, 0.0, 0

    @property
    def wait_seconds(self) -> float:
        return self._paused_until - time.monotonic()

    def slow_down(self, seconds: float) -> None:
        if self.wait_seconds <= 0:  # the calls of one burst count once
            self.slots.size = max(1, self.slots.size // 2)
        self._paused_until, self._streak = max(self._paused_until, time.monotonic() + seconds), 0

    def note_answer(self) -> None:
        self.answers, self._streak = self.answers + 1, self._streak + 1
        if self._streak >= 4 * self.slots.size:
            self.slots.size, self._streak = min(self._most, self.slots.size + 1), 0
