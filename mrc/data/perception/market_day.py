"""Turns the bars and signals delivered so far into a day's evidence and market state."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from mrc.council.arrays import Flags, Floats, z_scores
from mrc.council.market_state import MarketState
from mrc.council.parameters import Parameters
from mrc.council.regime import Regime, basket_score, classify, printed_score
from mrc.council.trend import Trends, measure_trends
from mrc.data.anomalies import Gap
from mrc.data.liquidity import VOLATILITY_DAYS, Liquidity, volatility_of
from mrc.data.perception.history import CLOSE, HIGH, LOW, VOLUME, Observation, PriceHistory, SignalHistory
from mrc.data.selection import LEAVING_DAYS, RANKING_DAYS, Selector
from mrc.days import close_ns, to_date
from mrc.errors import DataError
from mrc.evidence import Evidence
from mrc.settings import Settings

# 90 days of chart, with a 60-day average from its first day.
BAR_DAYS = 150
# Enough for a year-on-year change of a monthly series that comes out late.
SIGNAL_DAYS = 540
# The longest gap that an asset's history survives.
MAX_GAP_DAYS = 7


class MarketDay(Struct, frozen=True):
    """`state` runs over `assets`: the universe or, with a selection, today's members and those that have just `left`.

    `closes` are in the traded quote. They cover earlier members too, which an account may still hold.
    """

    day: int
    evidence: Evidence
    state: MarketState
    assets: tuple[str, ...]
    closes: dict[str, float]
    ended_gaps: dict[str, Gap]
    latest_signals: list[Observation]
    left: list[str] = field(default_factory=list)
    liquidity: dict[str, Liquidity] = field(default_factory=dict)

    def over(self, assets: tuple[str, ...]) -> "MarketDay":
        """With a state as wide as all of a run's coins."""
        if assets == self.assets:
            return self
        columns, state = [assets.index(asset) for asset in self.assets], self.state

        def spread[Values: (Floats, Flags)](values: Values, blank: float) -> Values:
            wide = np.full(len(assets), blank, values.dtype)
            wide[columns] = values
            return wide

        arrays = spread(state.returns, 0), spread(state.trend, np.nan), spread(state.activity, np.nan)
        trends = state.trends and Trends(*(spread(each, np.nan) for each in state.trends))
        left = [asset for asset in assets if asset in self.left or asset not in self.assets]
        return replace(
            self, assets=assets, state=MarketState(state.regime, spread(state.tradable, 0), *arrays, trends), left=left
        )


def bar_days(parameters: Parameters) -> int:
    """How many daily bars, today's included, a decision looks at."""
    return max(_evidence_days(parameters), parameters.overlays.trend.bar_days)


def _evidence_days(parameters: Parameters) -> int:
    """Agents see the same with and without the trend control."""
    return max(BAR_DAYS, parameters.history_days + MAX_GAP_DAYS + 1)


def watched_assets(universe: Sequence[str], parameters: Parameters) -> tuple[str, ...]:
    """The universe, then any coin that is followed only for the regime score."""
    basket = parameters.regime.basket if parameters.regime.formula == "basket" else {}
    return tuple(dict.fromkeys([*universe, *basket]))


class Perception:
    """Add bars and signals as they arrive, and call `score` or `observe` once for each day's close."""

    def __init__(
        self, universe: Sequence[str], settings: Settings, score: float = 0.0, *, two_quotes: bool = False
    ) -> None:
        """With `two_quotes`, an asset can be traded only on days that `add_traded_bar` was called for it."""
        self._traded: dict[str, tuple[int, float, float]] | None = {} if two_quotes else None
        self._unpriced_gaps: dict[str, Gap] = {}
        self.assets = watched_assets(universe, settings)
        self.signals = SignalHistory(SIGNAL_DAYS)
        self._prices = PriceHistory(self.assets, bar_days(settings), MAX_GAP_DAYS)
        self._universe = tuple(universe)
        self._settings = settings
        self._basket = np.array([settings.regime.basket.get(asset, 0.0) for asset in self.assets])
        self._ended_gaps: dict[str, Gap] = {}
        self._score = score
        self._turnovers: dict[str, dict[int, float]] = defaultdict(dict)
        selection = settings.selection
        self._selector = Selector(universe, selection, self._turnover) if selection.is_active else None
        self._ever_members: set[str] = set()

    def add_bar(self, asset: str, day: int, values: Sequence[float]) -> None:
        gap = self._prices.add(asset, day, values)
        if gap is not None and asset in self._universe:
            self._ended_gaps[asset] = gap
        if self._selector is not None:
            self._turnovers[asset].setdefault(day, values[CLOSE] * values[VOLUME])

    def add_traded_bar(self, asset: str, day: int, close: float, volume: float) -> None:
        if self._traded is not None:
            self._traded[asset] = max(self._traded.get(asset, (day, close, volume)), (day, close, volume))

    def score(self, day: int) -> Regime:
        """Advance the regime score alone, as on a warm-up day."""
        return self._score_closes(day, self._carried_closes(day))

    def observe(self, day: int) -> MarketDay:
        carried = self._carried_closes(day)
        regime = self._score_closes(day, carried)
        prices = self._prices_to_trade_at(day, self._prices.bars[CLOSE, -1, : len(self._universe)])
        names, followed, left = self._lineup(day)
        chosen = slice(len(names)) if self._selector is None else [self._prices.columns[asset] for asset in names]
        bars, carried = self._prices.bars[:, :, chosen], carried[:, chosen]
        closes = bars[CLOSE, -1]
        tradable = ~np.isnan(prices[chosen] + carried[0])
        tradable[[names.index(asset) for asset in left]] = False
        if not len(columns := tradable.nonzero()[0]):
            raise self._nothing_to_trade(day)
        assets = tuple(names[column] for column in columns.tolist())
        shown = bars[:, -_evidence_days(self._settings) :, columns].copy()
        shown.flags.writeable = False
        open_, high, low, close, volume = shown
        signals, latest = self.signals.current(close_ns(day))
        evidence = Evidence(to_date(day), regime, assets, open_, high, low, close, volume, signals)
        returns = closes / bars[CLOSE, -2] - 1
        returns[np.isnan(returns)] = 0
        trend = np.where(tradable, closes / carried[-1 - self._settings.overlays.return_days] - 1, np.nan)
        rule, trends = self._settings.overlays.trend, None
        if rule.enabled:
            trends = Trends(*(np.where(tradable, each, np.nan) for each in measure_trends(bars[CLOSE], rule)))
        state = MarketState(regime, tradable, returns, trend, self._activity(evidence, tradable), trends)
        listed, place = prices.tolist(), self._prices.columns
        known = {asset: price for asset in followed if not math.isnan(price := listed[place[asset]])}
        gaps = {asset: gap for asset, gap in self._take_gaps(day, prices).items() if asset in known}
        liquidity = {asset: self._liquidity(asset) for asset in known} if self._settings.costs.needs_volume else {}
        return MarketDay(day, evidence, state, names, known, gaps, latest, left, liquidity)

    def _lineup(self, day: int) -> tuple[tuple[str, ...], Sequence[str], list[str]]:
        """The coins that the council counts with today, those that need a price, and those that leave."""
        if self._selector is None:
            return self._universe, self._universe, []
        members, before = self._selector.members(day), self._selector.members(day - 1)
        self._ever_members |= members | before | self._selector.members(day - LEAVING_DAYS)
        followed = [asset for asset in self._universe if asset in self._ever_members]
        names = tuple(asset for asset in followed if asset in members or asset in before)
        return names, followed, [asset for asset in names if asset not in members]

    def _turnover(self, asset: str, day: int) -> list[float]:
        known = self._turnovers.get(asset)
        return [known[each] for each in range(day - RANKING_DAYS + 1, day + 1) if each in known] if known else []

    def _nothing_to_trade(self, day: int) -> DataError:
        if self._selector is not None and not self._selector.members(day):
            return DataError(
                f"No coin is selected on {to_date(day)}. selection.top needs volumes for the {RANKING_DAYS} days up to "
                "the last month's end, and a list needs a date on or before the start. Add those, or start later."
            )
        return DataError(
            f"No asset of the universe has a bar{'' if self._traded is None else ' in both quotes'} and enough "
            f"history on {to_date(day)}. Import the missing bars, or choose other dates."
        )

    def _liquidity(self, asset: str) -> Liquidity:
        bars = self._prices.bars[:, -1 - VOLATILITY_DAYS :, self._prices.columns[asset]]
        volume = float(bars[VOLUME, -1]) if self._traded is None else self._traded[asset][2]
        return Liquidity(volume, volatility_of(bars[CLOSE], bars[HIGH, -1] / bars[LOW, -1]))

    def _prices_to_trade_at(self, day: int, closes: Floats) -> Floats:
        if self._traded is None:
            return closes
        latest = (self._traded.get(asset, (0, np.nan, 0.0)) for asset in self._universe)
        return np.where(np.isnan(closes), np.nan, [close if its_day == day else np.nan for its_day, close, _ in latest])

    def _take_gaps(self, day: int, prices: Floats) -> dict[str, Gap]:
        """Those that ended today. A reused symbol waits for its first price, when the account meets it."""
        ended = {asset: gap for asset, gap in self._ended_gaps.items() if gap.last == day - 1} | self._unpriced_gaps
        unpriced = [asset for asset in ended if np.isnan(prices[self._prices.columns[asset]])]
        self._ended_gaps = {}
        self._unpriced_gaps = {asset: gap for asset in unpriced if (gap := ended.pop(asset)).symbol_reused}
        return ended

    def _carried_closes(self, day: int) -> Floats:
        self._prices.advance(day)
        return self._prices.carried_closes(self._settings.history_days)

    def _score_closes(self, day: int, closes: Floats) -> Regime:
        parameters = self._settings.regime
        usable = ~np.isnan(closes[0] + closes[-1])
        if parameters.formula == "basket":
            usable &= self._basket > 0
        elif self._selector is not None:
            usable &= np.isin(self.assets, list(self._selector.members(day)))
        if not usable.any():
            raise DataError(
                f"The regime cannot be scored on {to_date(day)}: none of its coins has current bars and "
                f"{self._settings.history_days} days of history. Import them, or set regime.basket."
            )
        if parameters.formula == "basket":
            self._score = basket_score(self._score, closes[:, usable], self._basket[usable], parameters)
        else:
            self._score = printed_score(closes[:, usable], parameters)
        return classify(self._score, parameters)

    def _activity(self, evidence: Evidence, tradable: Flags) -> Floats:
        """Each asset's mean z-score of its latest on-chain metrics against their recent values."""
        rule = self._settings.overlays.onchain_tilt
        activity, signals = np.full(len(tradable), np.nan), evidence.signals
        for column, asset in zip(tradable.nonzero()[0].tolist(), evidence.assets, strict=True):
            if scores := [
                z_scores(values).item(-1)
                for name in (f"onchain/{asset}/{metric}" for metric in rule.metrics)
                if name in signals and len(values := signals[name].values[-rule.window :]) >= rule.min_values
            ]:
                activity[column] = sum(scores) / len(scores)
        return activity
