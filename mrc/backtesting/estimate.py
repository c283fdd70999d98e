"""What a backtest would ask of the models, found without calling one."""

from contextlib import closing
from dataclasses import dataclass

from mrc.agents.llm.rehearsal import Rehearsal
from mrc.agents.llm.usage import Usage, tally, tally_by_role
from mrc.backtesting.direct import decide_directly
from mrc.backtesting.inputs import Progress, load_inputs
from mrc.settings import Settings


@dataclass(frozen=True, slots=True)
class Estimate:
    """`roles` and `total` count only what is not yet in the cache."""

    days: int
    cached: int
    roles: dict[str, Usage]
    total: Usage


def estimate_backtest(settings: Settings, progress: Progress) -> Estimate:
    inputs = load_inputs(settings, Rehearsal(settings))
    with closing(inputs.panel):
        for done, _ in enumerate(decide_directly(inputs), 1):
            progress(done, inputs.days)
    calls = inputs.panel.calls()
    new = [call for call in calls if not call.cached]
    return Estimate(inputs.days, len(calls) - len(new), tally_by_role(new), tally(new))
