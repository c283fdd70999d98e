"""How many requests go at once and which go first, and slowing down when a server says that it is asked too often."""

import asyncio
import heapq
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import count


class Slots:
    """Urgent work goes first, then the lowest priority number. Of two or more slots, one is kept for urgent work."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._taken = self._taken_by_ordinary = 0
        self._waiting: list[tuple[bool, int, int, asyncio.Future[None]]] = []
        self._arrivals = count()

    @asynccontextmanager
    async def hold(self, priority: int, urgent: bool = False) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        turn: asyncio.Future[None] = loop.create_future()
        heapq.heappush(self._waiting, (not urgent, priority, next(self._arrivals), turn))
        loop.call_soon(self._admit)  # not at once, so that those who arrive together are ranked
        try:
            await turn
            yield
        finally:
            if not turn.cancelled():
                self._taken -= 1
                self._taken_by_ordinary -= not urgent
                self._admit()

    def _admit(self) -> None:
        while self._waiting and self._taken < self.size:
            ordinary, _, _, turn = self._waiting[0]
            if not turn.cancelled():
                if ordinary and self._taken_by_ordinary >= max(1, self.size - 1):
                    return
                self._taken += 1
                self._taken_by_ordinary += ordinary
                turn.set_result(None)
            heapq.heappop(self._waiting)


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
