"""An account without the engine, for benchmarks and studies. A test holds it equal to the engine's."""

from collections.abc import Mapping

import numpy as np

from mrc.portfolio.schedule import ScheduledDay, is_due
from mrc.portfolio.sizing import Lot, plan_rebalance, with_liquidity
from mrc.portfolio.valuation import Valuer
from mrc.runs.metrics import Curve
from mrc.settings.tree import Costs, Execution


class PlainAccount:
    def __init__(self, capital: float, costs: Costs, lots: Mapping[str, Lot], execution: Execution) -> None:
        self.balances: dict[str, float] = {}
        self._cash, self._costs, self._lots, self._execution = capital, costs, lots, execution
        self._valuer = Valuer()
        self._last_traded: int | None = None
        self._rows: list[tuple[float, float, float, float]] = []

    def trade(self, day: ScheduledDay) -> float:
        """With an empty target it holds. Returns the equity before trading."""
        costs, execution = self._costs, self._execution
        holdings = self._valuer.value(self._cash, self.balances, day.close, day.reused, execution.write_off_days)
        sold = bought = lost = overpaid = 0.0
        if day.target and is_due(execution, self._last_traded, day.day):
            self._last_traded, lots = day.day, with_liquidity(self._lots, day.liquidity, costs)
            plan = plan_rebalance(holdings, day.target, lots, execution.band)
            sold, lost = self._fill(plan.sells, day.close, lots, -1)
            self._cash += (sold * (1 - costs.slippage) - lost) * (1 - costs.fee)
            bought, overpaid = self._fill(plan.buys(self._cash, costs), day.close, lots, 1)
            self._cash -= (bought * (1 + costs.slippage) + overpaid) * (1 + costs.fee)
        traded = sold * (1 - costs.slippage) - lost + bought * (1 + costs.slippage) + overpaid
        slippage = (sold + bought) * costs.slippage + lost + overpaid
        self._rows.append((equity := holdings.equity, traded, traded * costs.fee, slippage))
        return equity

    def curve(self) -> Curve:
        return Curve(*np.array(self._rows).T)

    def _fill(
        self, quantities: Mapping[str, float], prices: Mapping[str, float], lots: Mapping[str, Lot], sign: int
    ) -> tuple[float, float]:
        """Book the coins, and return their value at the close and what their impact costs."""
        impact = 0.0
        for asset, quantity in quantities.items():
            self.balances[asset] = self.balances.get(asset, 0.0) + sign * quantity
            if self._costs.impact:
                impact += quantity * prices[asset] * lots[asset].impact(quantity)
        return sum(quantity * prices[asset] for asset, quantity in quantities.items()), impact
