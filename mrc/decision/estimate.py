"""What backtests would ask of the models, found without calling one."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Self

from mrc.agents.llm.rehearsal import Rehearsal
from mrc.agents.llm.usage import Call, Usage, tally, tally_by_role
from mrc.decision.direct import decide_directly
from mrc.decision.inputs import Progress, load_inputs
from mrc.settings import Settings


@dataclass(frozen=True, slots=True)
class Estimate:
    """`roles` and `total` count only what is not yet in the cache."""

    days: int
    cached: int
    roles: dict[str, Usage]
    total: Usage
    longest_prompt: int  # in tokens

    @classmethod
    def of(cls, calls: Sequence[Call], days: int) -> Self:
        """A request that comes twice is paid once."""
        new = list({call.key: call for call in calls if not call.cached}.values())
        longest = max((call.prompt_tokens for call in calls), default=0)
        return cls(days, len(calls) - len(new), tally_by_role(new), tally(new), longest)


def estimate_backtests(runs: Sequence[Settings], progress: Progress) -> Estimate:
    calls, days = list[Call](), 0
    for settings in (each for each in runs if each.agents.kind == "llm"):
        inputs = load_inputs(settings, Rehearsal)
        with closing(inputs.panel):
            for done, _ in enumerate(decide_directly(inputs), 1):
                progress(done, inputs.days)
        calls, days = calls + inputs.panel.calls(), days + inputs.days
    return Estimate.of(calls, days)
