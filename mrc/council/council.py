"""One day of the method, in two calls, since the readout reads the credit before it gives its view."""

from collections.abc import Sequence

from msgspec import Struct

from mrc.council.arrays import Floats, with_assets
from mrc.council.blend import Blend, blend
from mrc.council.coalitions import Coalitions
from mrc.council.credit import Credit, assign_credit
from mrc.council.ledger import Ledger
from mrc.council.market_state import MarketState
from mrc.council.parameters import Parameters
from mrc.council.regime import Label
from mrc.council.risk import RiskControl, Step


class Outcome(Struct, frozen=True):
    credit: Credit
    blend: Blend
    council: Floats
    drawdown: float
    steps: list[Step]

    @property
    def target(self) -> Floats:
        return self.steps[-1].portfolio


class Council:
    """Targets are a pure function of the market states and views given so far."""

    def __init__(self, assets: Sequence[str], agents: Sequence[str], parameters: Parameters) -> None:
        self.assets = tuple(assets)
        self.coalitions = Coalitions(agents)
        self._parameters = parameters
        credit = parameters.credit
        self._ledger = Ledger(len(self.coalitions), credit.decay_days, credit.winner_takes_all.window_days)
        self._risk = RiskControl(assets, parameters)
        self._unsettled: Floats | None = None

    def change_assets(self, assets: Sequence[str]) -> None:
        """Between two days. The ledger keeps its record."""
        if self._unsettled is not None:
            self._unsettled = with_assets(self._unsettled, self.assets, assets)
        self._risk.change_assets(assets)
        self.assets = tuple(assets)

    def settle(self, market: MarketState) -> Credit:
        """Book today's returns to yesterday's views, and return the credit earned so far."""
        if self._unsettled is not None:
            self._ledger.record(self._unsettled[:, :-1] @ market.returns)
            self._unsettled = None
        return assign_credit(self._ledger, self.coalitions, self._parameters.credit)

    def decide(self, market: MarketState, credit: Credit, portfolios: Floats, labels: Sequence[Label]) -> Outcome:
        """`portfolios` has a row for each coalition, and `labels` the single agents' regime labels."""
        blended = blend(self.coalitions, credit, labels, market.regime.score, self._parameters)
        council = blended.shares.dot(portfolios)
        steps = self._risk.apply(council, market)
        self._unsettled = portfolios.copy()  # the caller may reuse its array tomorrow
        return Outcome(credit, blended, council, self._risk.drawdown, steps)
