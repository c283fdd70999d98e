"""Equal weight, BTC and ETH, at the strategy's costs. They know no band and no minimum order."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from msgspec.structs import replace

from mrc.data.anomalies import find_gaps
from mrc.data.liquidity import Liquidity
from mrc.data.market import MarketData
from mrc.data.window import HELD_BENCHMARKS
from mrc.portfolio.plain_account import PlainAccount
from mrc.portfolio.schedule import ScheduledDay
from mrc.portfolio.sizing import Lot
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision, EvidenceTrace
from mrc.settings import Settings
from mrc.settings.tree import Costs, Execution


class Benchmarks:
    def __init__(
        self, capital: float, costs: Costs, execution: Execution, held: Iterable[str], *, selects: bool
    ) -> None:
        """`selects` says that the universe is chosen anew as the days go by."""
        lots: dict[str, Lot] = defaultdict(Lot)
        self._last_closes: dict[str, float] = {}
        self._selects = selects
        self._needs_volume = costs.needs_volume
        self._equal_weight = PlainAccount(capital, costs, lots, replace(execution, band=0.0))
        self._held = {
            asset: PlainAccount(capital, Costs(costs.fee_bps, costs.slippage_bps), lots, Execution()) for asset in held
        }
        self.accounts = {"equal_weight": self._equal_weight} | {
            asset.lower(): each for asset, each in self._held.items()
        }

    @classmethod
    def of_days(cls, settings: Settings, days: Sequence[Decision]) -> Self:
        """Those that a live state's own decisions have the prices for."""
        universes = [tuple(each.target) for each in days] or [settings.universe]
        held = [asset for asset in HELD_BENCHMARKS if all(asset in each for each in universes)]
        first = days[0].execution if days else None
        capital = (first.net_equity or first.equity) if first else 0.0
        return cls(capital, settings.costs, settings.execution, held, selects=settings.selection.is_active)

    def trade(
        self, day: int, evidence: EvidenceTrace, closes: Mapping[str, float] | None = None, reused: Sequence[str] = ()
    ) -> list[float]:
        """Returns each one's equity at the close. `closes` and `reused` are for coins outside the universe."""
        equal = dict.fromkeys(evidence.trend, 1 / len(evidence.trend))
        # A coin that was taken out of a live state's universe is sold at its last close.
        left = {asset: close for asset, close in self._last_closes.items() if asset not in evidence.returns}
        if not self._selects:
            self._last_closes |= evidence.close
        prices, liquidity = evidence.close, evidence.liquidity
        # A live state may have days without volumes.
        if left or (self._needs_volume and len(liquidity) < len(prices)):
            prices = left | prices
            liquidity = dict.fromkeys(prices, Liquidity(math.inf, 0.0)) | liquidity
        equities = [self._equal_weight.trade(ScheduledDay(day, prices, evidence.reused, equal, liquidity))]
        closes = evidence.close if closes is None else closes
        for asset, account in self._held.items():
            prices = {asset: closes[asset]} if asset in closes else {}
            target = {} if account.balances else {asset: 1.0}
            equities.append(account.trade(ScheduledDay(day, prices, [*(reused or evidence.reused)], target)))
        return equities

    def curves(self) -> dict[str, Curve]:
        return {name: account.curve() for name, account in self.accounts.items()}


def benchmark_curves(settings: Settings, days: Sequence[EvidenceTrace], market: MarketData) -> dict[str, Curve]:
    """A coin without a bar in the window has no curve."""
    first_day = settings.window[0]
    bars = {asset: market.traded_bars[asset] for asset in HELD_BENCHMARKS if asset in market.traded_bars}
    closes = {
        asset: dict(zip(each.day.tolist(), each.close.tolist(), strict=True))
        for asset, each in bars.items()
        if (each.day >= first_day).any()
    }
    reused_on = {(asset, gap.last + 1) for asset in closes for gap in find_gaps(bars[asset]) if gap.symbol_reused}
    benchmarks = Benchmarks(
        settings.capital, settings.costs, settings.execution, closes, selects=settings.selection.is_active
    )
    for day, evidence in enumerate(days, first_day):
        today = {asset: by_day[day] for asset, by_day in closes.items() if day in by_day}
        benchmarks.trade(day, evidence, today, [asset for asset in today if (asset, day) in reused_on])
    return benchmarks.curves()
