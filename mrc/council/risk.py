"""From a proposed portfolio to the target: smooth, project, apply the overlays, project again."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field

from mrc.council.arrays import EPSILON, Flags, Floats, with_assets
from mrc.council.market_state import MarketState
from mrc.council.overlays import OVERLAYS, Conditions
from mrc.council.parameters import Parameters, SmoothingParameters
from mrc.council.projection import project
from mrc.council.regime import Regime
from mrc.council.trend import control_trend


class Step(Struct, frozen=True):
    """The portfolio after one stage of risk control, and the numbers that drove it."""

    name: str
    portfolio: Floats
    enabled: bool = True
    drivers: dict[str, float] = field(default_factory=dict)


class RiskControl:
    """Call `apply` once a day. It tracks the targets' own cost-free curve, never an account."""

    def __init__(self, assets: Sequence[str], parameters: Parameters) -> None:
        self._assets = tuple(assets)
        self._parameters = parameters
        self._smoothed: Floats | None = None
        self._target: Floats | None = None
        self._regime: Regime | None = None
        self._fraction_of_peak = 1.0

    @property
    def drawdown(self) -> float:
        return 1 - self._fraction_of_peak

    def change_assets(self, assets: Sequence[str]) -> None:
        if self._smoothed is not None and self._target is not None:
            self._smoothed = with_assets(self._smoothed, self._assets, assets)
            self._target = with_assets(self._target, self._assets, assets)
        self._assets = tuple(assets)

    def apply(self, proposed: Floats, market: MarketState) -> list[Step]:
        """Every stage in order; the last one's portfolio is the target."""
        parameters = self._parameters
        if self._target is not None:
            growth = 1 + float(self._target[:-1].dot(market.returns))
            self._fraction_of_peak = min(1.0, self._fraction_of_peak * growth)

        if self._smoothed is not None and parameters.smoothing.enabled:
            proposed = smooth(self._smoothed, proposed, market.tradable, parameters.smoothing)
        portfolio = project(proposed, market.tradable, parameters.limits)
        steps = [Step("smoothing", proposed, parameters.smoothing.enabled), Step("caps", portfolio)]

        columns = {self._assets[column]: column for column in market.tradable.nonzero()[0].tolist()}
        conditions = Conditions(market, self._regime, self.drawdown, columns)
        for overlay in OVERLAYS:
            enabled = getattr(parameters.overlays, overlay.__name__).enabled
            adjustment = overlay(portfolio, conditions, parameters.overlays) if enabled else None
            portfolio, drivers = adjustment or (portfolio, {})
            steps.append(Step(overlay.__name__, portfolio, enabled, drivers))

        if parameters.overlays.trend.enabled and market.trends is not None:
            portfolio, drivers = control_trend(portfolio, market.trends, parameters.overlays.trend)
            steps.append(Step("trend", portfolio, True, drivers))

        self._smoothed, self._regime = proposed, market.regime
        self._target = project(portfolio, market.tradable, parameters.limits)
        return [*steps, Step("final_caps", self._target)]


def smooth(previous: Floats, proposed: Floats, tradable: Flags, parameters: SmoothingParameters) -> Floats:
    """Move each component towards the proposal by 0.70 if rising and 0.78 if falling, then renormalise."""
    change = proposed - previous
    moved = previous + np.where(change >= 0, parameters.rising, parameters.falling) * change
    moved[:-1][~tradable] = 0
    total = float(moved.sum())
    return moved / total if total > EPSILON else proposed
