"""Small market states to try the method on."""

import numpy as np

from mrc.council.market_state import MarketState
from mrc.council.parameters import RegimeParameters
from mrc.council.regime import classify


def regime_at(score):
    return classify(score, RegimeParameters())


def market(count, score=0.0, *, tradable=None, returns=None, trend=None, activity=None):
    def column(values, default):
        return np.full(count, default) if values is None else np.array(values, dtype=type(default))

    tradable = column(tradable, True)
    trend = np.where(tradable, column(trend, 0.0), np.nan)
    return MarketState(regime_at(score), tradable, column(returns, 0.0), trend, column(activity, np.nan))
