"""What the baselines' table would ask of a model."""

from collections.abc import Sequence

from mrc.agents.llm.rehearsal import Rehearsal
from mrc.decision.estimate import Estimate
from mrc.decision.inputs import Progress, load_inputs
from mrc.research.baselines.comparison import entries_of
from mrc.research.baselines.llm import LLM_BASELINES
from mrc.research.baselines.proposals import contender, obstacle, propose, settings_for
from mrc.settings import Settings


def estimate_baselines(settings: Settings, names: Sequence[str], seeds: int, progress: Progress) -> Estimate:
    inputs, calls = load_inputs(settings, Rehearsal), []
    asked = [name for name in names if name in LLM_BASELINES and not obstacle(name, settings, on_cluster=False)]
    for done, (name, seed) in enumerate(entries := entries_of(inputs.settings, asked, seeds), 1):
        own = settings_for(name, inputs.settings, seed)
        propose(name, rehearsed := contender(name, own, inputs.market, Rehearsal(own)))
        calls += rehearsed.panel.calls()
        progress(done, len(entries))
    return Estimate.of(calls, inputs.days)
