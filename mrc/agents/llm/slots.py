"""A semaphore that serves its most pressing waiter first."""

import asyncio
import heapq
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
