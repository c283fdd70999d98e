"""An account without the engine, for benchmarks. A test holds it equal to the engine's."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from mrc.runs.metrics import Curve
from mrc.settings.tree import Costs
from mrc.trading.sizing import Lot, plan_rebalance
from mrc.trading.valuation import Valuer

# Closes, reused symbols, and the target, or None to hold.
type TradingDay = tuple[Mapping[str, float], Collection[str], Mapping[str, float] | None]


def trade_targets(
    days: Iterable[TradingDay], capital: float, costs: Costs, lots: Mapping[str, Lot], band: float = 0.0
) -> Curve:
    cash, valuer, rows = capital, Valuer(), []
    balances: dict[str, float] = {}

    def fill(quantities: Mapping[str, float], prices: Mapping[str, float], sign: int) -> float:
        """Book the coins, and return their value at the close."""
        for asset, quantity in quantities.items():
            balances[asset] = balances.get(asset, 0.0) + sign * quantity
        return sum(quantity * prices[asset] for asset, quantity in quantities.items())

    for prices, reused, target in days:
        holdings = valuer.value(cash, balances, prices, reused)
        sold = bought = 0.0
        if target is not None:
            plan = plan_rebalance(holdings, target, lots, band)
            sold = fill(plan.sells, prices, -1)
            cash += sold * (1 - costs.slippage) * (1 - costs.fee)
            bought = fill(plan.buys(cash, costs), prices, 1)
            cash -= bought * (1 + costs.slippage) * (1 + costs.fee)
        traded = sold * (1 - costs.slippage) + bought * (1 + costs.slippage)
        rows.append((holdings.equity, traded, traded * costs.fee, (sold + bought) * costs.slippage))
    return Curve(*np.array(rows).T)
