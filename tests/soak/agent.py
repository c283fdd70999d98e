from random import Random

from mrc.agents import Agent, View


class Restless(Agent):
    """All in two coins that change each day, so that every day spends nearly all the cash."""

    def propose(self, evidence):
        coins = Random(evidence.date.toordinal()).sample(sorted(evidence.assets), 2)
        return View(dict(zip(coins, (0.55, 0.45), strict=True)), "bull")
