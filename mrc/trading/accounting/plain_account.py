"""An account without the engine, for benchmarks. A test holds it equal to the engine's."""

from collections.abc import Collection, Mapping

import numpy as np

from mrc.runs.metrics import Curve
from mrc.settings.tree import Costs
from mrc.trading.accounting.valuation import Valuer
from mrc.trading.execution.sizing import Lot, plan_rebalance


class PlainAccount:
    def __init__(self, capital: float, costs: Costs, lots: Mapping[str, Lot], band: float = 0.0) -> None:
        self.balances: dict[str, float] = {}
        self._cash, self._costs, self._lots, self._band = capital, costs, lots, band
        self._valuer = Valuer()
        self._rows: list[tuple[float, float, float, float]] = []

    def trade(self, prices: Mapping[str, float], reused: Collection[str], target: Mapping[str, float] | None) -> float:
        """One day; without a target it holds. Returns the equity before trading."""
        costs, holdings = self._costs, self._valuer.value(self._cash, self.balances, prices, reused)
        sold = bought = 0.0
        if target is not None:
            plan = plan_rebalance(holdings, target, self._lots, self._band)
            sold = self._fill(plan.sells, prices, -1)
            self._cash += sold * (1 - costs.slippage) * (1 - costs.fee)
            bought = self._fill(plan.buys(self._cash, costs), prices, 1)
            self._cash -= bought * (1 + costs.slippage) * (1 + costs.fee)
        traded, equity = sold * (1 - costs.slippage) + bought * (1 + costs.slippage), holdings.equity
        self._rows.append((equity, traded, traded * costs.fee, (sold + bought) * costs.slippage))
        return equity

    def curve(self) -> Curve:
        return Curve(*np.array(self._rows).T)

    def _fill(self, quantities: Mapping[str, float], prices: Mapping[str, float], sign: int) -> float:
        """Book the coins, and return their value at the close."""
        for asset, quantity in quantities.items():
            self.balances[asset] = self.balances.get(asset, 0.0) + sign * quantity
        return sum(quantity * prices[asset] for asset, quantity in quantities.items())
