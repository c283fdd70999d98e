"""Equal weight, BTC and ETH, at the strategy's costs. They trade any quantity and know no band."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

from mrc.data.gaps import find_gaps
from mrc.data.market import MarketData
from mrc.data.window import HELD_BENCHMARKS
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision, EvidenceTrace
from mrc.settings import Settings
from mrc.trading.accounting.plain_account import PlainAccount
from mrc.trading.execution.sizing import Lot


class Benchmarks:
    def __init__(self, settings: Settings, held: Iterable[str], capital: float) -> None:
        lots: dict[str, Lot] = defaultdict(Lot)
        self._last_closes: dict[str, float] = {}
        self._equal_weight = PlainAccount(capital, settings.costs, lots)
        self._held = {asset: PlainAccount(capital, settings.costs, lots) for asset in held}
        self.accounts = {"equal_weight": self._equal_weight} | {
            asset.lower(): each for asset, each in self._held.items()
        }

    @classmethod
    def of_days(cls, settings: Settings, days: Sequence[Decision]) -> Self:
        """Those that a live state's own decisions have the prices for."""
        universes = [tuple(each.target) for each in days] or [settings.universe]
        held = [asset for asset in HELD_BENCHMARKS if all(asset in each for each in universes)]
        return cls(settings, held, days[0].execution.equity if days and days[0].execution else 0.0)

    def trade(
        self, evidence: EvidenceTrace, closes: Mapping[str, float] | None = None, reused: Collection[str] = ()
    ) -> list[float]:
        """Returns each one's equity at the close. `closes` and `reused` are for coins outside the universe."""
        equal = dict.fromkeys(evidence.trend, 1 / len(evidence.trend))
        # A coin that has left a live state's universe is sold at its last close.
        left = {asset: close for asset, close in self._last_closes.items() if asset not in evidence.returns}
        self._last_closes |= evidence.close
        prices = left | evidence.close if left else evidence.close
        equities = [self._equal_weight.trade(prices, evidence.reused, equal)]
        closes = evidence.close if closes is None else closes
        for asset, account in self._held.items():
            prices = {asset: closes[asset]} if asset in closes else {}
            equities.append(
                account.trade(prices, reused or evidence.reused, None if account.balances else {asset: 1.0})
            )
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
    benchmarks = Benchmarks(settings, closes, settings.capital)
    for day, evidence in enumerate(days, first_day):
        today = {asset: by_day[day] for asset, by_day in closes.items() if day in by_day}
        benchmarks.trade(evidence, today, [asset for asset in today if (asset, day) in reused_on])
    return benchmarks.curves()
