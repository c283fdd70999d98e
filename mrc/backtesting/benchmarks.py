"""Equal weight, BTC and ETH, at the strategy's costs."""

from collections.abc import Iterator, Sequence

from mrc.backtesting.inputs import HELD_BENCHMARKS
from mrc.data.gaps import find_gaps
from mrc.data.market import Bars, MarketData
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.plain_account import TradingDay, trade_targets
from mrc.trading.sizing import Lot


def benchmark_curves(settings: Settings, decisions: Sequence[Decision], market: MarketData) -> dict[str, Curve]:
    """They trade any quantity and know no band. A coin without a bar in the window has no curve."""
    first_day, last_day = settings.window
    plans = {"equal_weight": _equal_weight(decisions)}
    for asset in HELD_BENCHMARKS:
        if asset in market.bars and (market.bars[asset].day >= first_day).any():
            plans[asset.lower()] = _buy_and_hold(asset, market.bars[asset], first_day, last_day)
    lots = dict.fromkeys((*settings.universe, *HELD_BENCHMARKS), Lot())
    return {name: trade_targets(days, settings.capital, settings.costs, lots) for name, days in plans.items()}


def _equal_weight(decisions: Sequence[Decision]) -> Iterator[TradingDay]:
    """Rebalanced daily over the assets that the council may hold."""
    for decision in decisions:
        evidence = decision.evidence
        yield evidence.close, evidence.reused, dict.fromkeys(evidence.trend, 1 / len(evidence.trend))


def _buy_and_hold(asset: str, bars: Bars, first_day: int, last_day: int) -> Iterator[TradingDay]:
    closes = dict(zip(bars.day.tolist(), bars.close.tolist(), strict=True))
    reused_on = {gap.last + 1 for gap in find_gaps(bars) if gap.symbol_reused}
    bought_on = min(day for day in closes if day >= first_day)
    for day in range(first_day, last_day + 1):
        prices = {asset: closes[day]} if day in closes else {}
        yield prices, prices if day in reused_on else (), {asset: 1.0} if day == bought_on else None
