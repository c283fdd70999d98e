"""The learning baselines. They need the `drl` extra."""

from collections.abc import Sequence

from mrc.research.baselines.drl.experience import Learner
from mrc.research.baselines.drl.multi import Maddpg, Mappo
from mrc.research.baselines.drl.single import SingleAgent


def build_learner(name: str, universe: Sequence[str], seed: int) -> Learner:
    team = {"mappo": Mappo, "maddpg": Maddpg}.get(name)
    return team(universe, seed) if team else SingleAgent(name, universe, seed)
