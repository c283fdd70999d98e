"""Waiting that keeps the heartbeat going, and ends when the process is wanted for something else."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

STEP_SECONDS = 0.05


class Interrupted(Exception):
    """Raised between orders, never while one is in flight."""


class Waiter:
    def __init__(self) -> None:
        self.beat: Callable[[], None] = lambda: None
        self.is_wanted: Callable[[], bool] = lambda: False

    def check(self) -> None:
        self.beat()
        if self.is_wanted():
            raise Interrupted

    def sleep(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.beat()
            time.sleep(min(left, STEP_SECONDS))

    def idle(self, seconds: float) -> None:
        """A sleep that can be interrupted."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left, STEP_SECONDS))

    def in_thread[Result](self, work: Callable[[], Result]) -> Result:
        """An interruption leaves the thread behind, and it does not hold up the process's exit."""
        future: Future[Result] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except Exception as error:  # raised again by `result`
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([future], STEP_SECONDS).done:
            self.check()
        return future.result()
