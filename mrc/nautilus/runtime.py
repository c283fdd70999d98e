"""What one council's components share in a host, and JSON cannot carry."""

import gc
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from mrc.agents.building import build_panel
from mrc.agents.panel import Panel
from mrc.errors import MrcError, RunError, describe
from mrc.nautilus.costs import MarketImpact
from mrc.portfolio.orders import Executor
from mrc.runs.records import Decision
from mrc.settings import Settings


@dataclass(eq=False)
class Runtime:
    """Components built from importable configs agree on one as they start. Our own hosts hand them a prepared one."""

    settings: Settings
    new_panel: Callable[[Settings], Panel] = build_panel
    executor: Executor | None = None  # in place of the one that trades the whole account
    past: Sequence[Decision] = ()  # where the ledger goes on from
    on_decision: Callable[[Decision], None] = lambda decision: None
    on_reset: Callable[[], None] = lambda: None
    own_host: bool = False  # nobody else reads its cache or its log
    raises_at_start: bool = True  # false where the caller is sure to ask for the failure
    impact_model: MarketImpact | None = None  # the venue's fill model, if it is ours
    failure: BaseException | None = None
    disposed: bool = False  # its host has let go of the components
    _panel: Panel | None = None
    _thread: ThreadPoolExecutor | None = None

    @property
    def panel(self) -> Panel:
        """One for all coalitions, so that a model's budget and concurrency hold for the whole council."""
        if self._panel is None:
            self._panel = self.new_panel(self.settings)
        return self._panel

    def in_background[Result](self, work: Callable[[], Result]) -> Future[Result]:
        """Agents work one after another, in a thread that does not hold up a live node."""
        if self._thread is None:
            gc.collect()  # an earlier host's components must not be freed on that thread
            self._thread = ThreadPoolExecutor(1, "mrc-agents")
        return self._thread.submit(work)

    def close(self) -> None:
        """Our own hosts close their panel themselves, once they have read what it spent."""
        panel, thread, self._panel, self._thread = self._panel, self._thread, None, None
        if thread is not None:
            thread.shutdown(wait=False, cancel_futures=True)
        if panel is not None and not self.own_host:
            panel.close()

    def reset(self) -> None:
        self.close()
        self.failure = None
        self.on_reset()

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise explained(self.failure)


def explained(failure: BaseException) -> BaseException:
    if isinstance(failure, MrcError) or not isinstance(failure, Exception):
        return failure
    error = RunError(f"The run failed inside the engine: {describe(failure)}")
    error.__cause__ = failure
    return error
