"""Turns the bars and signals delivered so far into a day's evidence and market state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrc.council.arrays import Flags, Floats, z_scores
from mrc.council.market_state import MarketState
from mrc.council.parameters import Parameters
from mrc.council.regime import Regime, basket_score, classify, printed_score
from mrc.data.gaps import Gap
from mrc.data.perception.history import CLOSE, Observation, PriceHistory, SignalHistory, frozen_copy
from mrc.days import close_ns, to_date
from mrc.errors import DataError
from mrc.evidence import Evidence

# 90 days of chart, with a 60-day average from its first day.
BAR_DAYS = 150
# Enough for a year-on-year change of a monthly series that comes out late.
SIGNAL_DAYS = 540
# The longest gap that an asset's history survives.
MAX_GAP_DAYS = 7


@dataclass(frozen=True, slots=True)
class MarketDay:
    """`closes` are in the traded quote, and NaN without a bar today. They and `ended_gaps` cover the whole universe."""

    day: int
    evidence: Evidence
    state: MarketState
    closes: Floats
    ended_gaps: dict[str, Gap]
    latest_signals: list[Observation]


def bar_days(parameters: Parameters) -> int:
    """How many daily bars, today's included, a decision looks at."""
    return max(BAR_DAYS, parameters.history_days + MAX_GAP_DAYS + 1)


def watched_assets(universe: Sequence[str], parameters: Parameters) -> tuple[str, ...]:
    """The universe, then any coin that is followed only for the regime score."""
    basket = parameters.regime.basket if parameters.regime.formula == "basket" else {}
    return tuple(dict.fromkeys([*universe, *basket]))


class Perception:
    """Add bars and signals as they arrive, and call `score` or `observe` once for each day's close."""

    def __init__(
        self, universe: Sequence[str], parameters: Parameters, score: float = 0.0, *, two_quotes: bool = False
    ) -> None:
        """With `two_quotes`, an asset can be traded only on days that `add_traded_close` was called for it."""
        self._traded: dict[str, tuple[int, float]] | None = {} if two_quotes else None
        self._unpriced_gaps: dict[str, Gap] = {}
        self.assets = watched_assets(universe, parameters)
        self.signals = SignalHistory(SIGNAL_DAYS)
        self._prices = PriceHistory(self.assets, bar_days(parameters), MAX_GAP_DAYS)
        self._universe = tuple(universe)
        self._parameters = parameters
        self._basket = np.array([parameters.regime.basket.get(asset, 0.0) for asset in self.assets])
        self._ended_gaps: dict[str, Gap] = {}
        self._score = score
        metrics = parameters.overlays.onchain_tilt.metrics
        self._activity_signals = {asset: [f"onchain/{asset}/{metric}" for metric in metrics] for asset in universe}

    def add_bar(self, asset: str, day: int, values: Sequence[float]) -> None:
        gap = self._prices.add(asset, day, values)
        if gap is not None and asset in self._universe:
            self._ended_gaps[asset] = gap

    def add_traded_close(self, asset: str, day: int, close: float) -> None:
        if self._traded is not None:
            self._traded[asset] = max(self._traded.get(asset, (day, close)), (day, close))

    def score(self, day: int) -> Regime:
        """Advance the regime score alone, as on a warm-up day."""
        return self._score_closes(day, self._carried_closes(day))

    def observe(self, day: int) -> MarketDay:
        carried = self._carried_closes(day)
        regime = self._score_closes(day, carried)
        count = len(self._universe)
        bars = self._prices.bars[:, :, :count]
        closes = bars[CLOSE, -1].copy()
        prices = self._prices_to_trade_at(day, closes)
        tradable = ~np.isnan(prices + carried[0, :count])
        columns = np.flatnonzero(tradable)
        if not len(columns):
            raise DataError(
                f"No asset of the universe has a bar{'' if self._traded is None else ' in both quotes'} and enough "
                f"history on {to_date(day)}. Import the missing bars, or choose other dates."
            )
        assets = tuple(self._universe[column] for column in columns.tolist())
        open_, high, low, close, volume = frozen_copy(bars if len(columns) == count else bars[:, :, columns])
        signals, latest = self.signals.current(close_ns(day))
        evidence = Evidence(to_date(day), regime, assets, open_, high, low, close, volume, signals)
        returns = closes / bars[CLOSE, -2] - 1
        returns[np.isnan(returns)] = 0
        trend = np.where(tradable, closes / carried[-1 - self._parameters.overlays.return_days, :count] - 1, np.nan)
        state = MarketState(regime, tradable, returns, trend, self._activity(evidence, tradable))
        return MarketDay(day, evidence, state, prices, self._take_gaps(day, prices), latest)

    def _prices_to_trade_at(self, day: int, closes: Floats) -> Floats:
        if self._traded is None:
            return closes
        latest = (self._traded.get(asset, (0, np.nan)) for asset in self._universe)
        return np.where(np.isnan(closes), np.nan, [close if its_day == day else np.nan for its_day, close in latest])

    def _take_gaps(self, day: int, prices: Floats) -> dict[str, Gap]:
        """Those that ended today. A reused symbol waits for its first price, when the account meets it."""
        ended = {asset: gap for asset, gap in self._ended_gaps.items() if gap.last == day - 1} | self._unpriced_gaps
        unpriced = [asset for asset in ended if np.isnan(prices[self._prices.columns[asset]])]
        self._ended_gaps = {}
        self._unpriced_gaps = {asset: gap for asset in unpriced if (gap := ended.pop(asset)).symbol_reused}
        return ended

    def _carried_closes(self, day: int) -> Floats:
        self._prices.advance(day)
        return self._prices.carried_closes(self._parameters.history_days)

    def _score_closes(self, day: int, closes: Floats) -> Regime:
        parameters = self._parameters.regime
        usable = ~np.isnan(closes[0] + closes[-1])
        if parameters.formula == "basket":
            usable &= self._basket > 0
        if not usable.any():
            raise DataError(
                f"The regime cannot be scored on {to_date(day)}: none of its coins has current bars and "
                f"{self._parameters.history_days} days of history. Import them, or set regime.basket."
            )
        if parameters.formula == "basket":
            self._score = basket_score(self._score, closes[:, usable], self._basket[usable], parameters)
        else:
            self._score = printed_score(closes[:, usable], parameters)
        return classify(self._score, parameters)

    def _activity(self, evidence: Evidence, tradable: Flags) -> Floats:
        """Each asset's mean z-score of its latest on-chain metrics against their recent values."""
        rule = self._parameters.overlays.onchain_tilt
        activity = np.full(len(tradable), np.nan)
        for column, asset in zip(np.flatnonzero(tradable).tolist(), evidence.assets, strict=True):
            found = map(evidence.signals.get, self._activity_signals[asset])
            recent = [series.values[-rule.window :] for series in found if series]
            scores = [z_scores(values).item(-1) for values in recent if len(values) >= rule.min_values]
            if scores:
                activity[column] = sum(scores) / len(scores)
        return activity
