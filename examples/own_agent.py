"""A specialist of your own. To try it: mrc demo -c examples/own_agent.yaml"""

from mrc.agents import Agent, Evidence, View


class Contrarian(Agent):
    """Buys the recent losers."""

    def __init__(self, days: int = 7, picks: int = 4) -> None:
        self.days = days
        self.picks = picks

    def propose(self, evidence: Evidence) -> View:
        returns = evidence.returns(self.days)
        losers = returns.argsort()[: self.picks]  # NaN, for a missing bar, sorts last
        return View(
            weights={evidence.assets[column]: 1.0 for column in losers},
            regime=evidence.regime.label,
            rationale=", ".join(f"{evidence.assets[column]} {returns[column]:+.1%}" for column in losers),
        )
