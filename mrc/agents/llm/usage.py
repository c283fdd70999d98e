"""What the models were asked, and what it cost."""

import datetime
from collections.abc import Sequence

from msgspec import Struct


class Call(Struct, frozen=True):
    """A line of calls.jsonl. The cache holds the prompt and the reply under `key`."""

    date: datetime.date
    coalition: str
    role: str
    step: str  # "view", or "turn of <agent>"; a second attempt adds ", repair"
    model: str
    key: str
    cached: bool
    prompt_tokens: int
    completion_tokens: int
    cost_usd: float | None
    seconds: float
    prompt_cut: bool
    fault: str  # why the answer was not accepted


class Usage(Struct, frozen=True):
    """Cached replies count as they did when they were paid for. The cost is None unless all of it is known."""

    calls: int
    cached: int
    prompt_tokens: int
    completion_tokens: int
    cost_usd: float | None
    mean_latency_seconds: float


class ModelUsage(Struct, frozen=True):
    roles: dict[str, Usage]
    total: Usage
    requests_sent: int  # by this run, retries included
    spent_usd: float  # by this run, as far as known


def tally(calls: Sequence[Call]) -> Usage:
    costs = [call.cost_usd for call in calls if call.cost_usd is not None]
    return Usage(
        calls=len(calls),
        cached=sum(call.cached for call in calls),
        prompt_tokens=sum(call.prompt_tokens for call in calls),
        completion_tokens=sum(call.completion_tokens for call in calls),
        cost_usd=sum(costs) if len(costs) == len(calls) else None,
        mean_latency_seconds=sum(call.seconds for call in calls) / max(1, len(calls)),
    )


def tally_by_role(calls: Sequence[Call]) -> dict[str, Usage]:
    roles = dict.fromkeys(call.role for call in calls)
    return {role: tally([call for call in calls if call.role == role]) for role in roles}
