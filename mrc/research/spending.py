"""A study's model budget covers all its runs together."""

from collections.abc import Callable, Iterator, Sequence

from mrc.agents.llm.usage import ModelUsage
from mrc.backtesting.inputs import Progress
from mrc.settings import Settings

# It reports what it spent even if it fails.
type Job[Outcome] = Callable[[Settings], tuple[Outcome, ModelUsage | None]]


def within_one_budget[Outcome](jobs: Sequence[tuple[Settings, Job[Outcome]]], progress: Progress) -> Iterator[Outcome]:
    """One after another, each with what the others have left."""
    calls, cost = 0, 0.0
    for done, (settings, job) in enumerate(jobs):
        progress(done, len(jobs))
        outcome, usage = job(settings.after_spending(calls, cost))
        if usage is not None:
            calls, cost = calls + usage.requests_sent, cost + usage.spent_usd
        yield outcome
        progress(done + 1, len(jobs))
