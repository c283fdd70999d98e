"""Waiting without blocking the node's event loop."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future


class News:
    """Wakes whoever waits for something to have happened."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def ring(self) -> None:
        self._event.set()

    async def until(self, happened: Callable[[], object], seconds: float = float("inf")) -> bool:
        deadline = time.monotonic() + seconds
        while not happened():
            if time.monotonic() >= deadline:
                return False
            self._event.clear()
            try:
                async with asyncio.timeout(0.05):
                    await self._event.wait()
            except TimeoutError:
                continue
        return True


async def in_thread[Result](work: Callable[[], Result]) -> Result:
    """Unlike asyncio's own threads, this one does not hold up a process that has been told to stop."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:  # raised again in the waiting coroutine
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
