"""Trades targets that are already known, through the engine and the council's own executor."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from mrc.data.market import Bars, MarketData
from mrc.errors import RunError
from mrc.hosts.assembly import Blueprint, build
from mrc.hosts.backtest import add_market, build_engine
from mrc.nautilus.config import ScheduleConfig
from mrc.nautilus.runtime import Runtime
from mrc.portfolio.schedule import ScheduledDay
from mrc.runs.metrics import Curve
from mrc.runs.summary import execution_curve
from mrc.settings import Settings
from mrc.strategies import ScheduleStrategy


def trade_schedule(days: Sequence[ScheduledDay], settings: Settings) -> Curve:
    """Orders fill at the close, so closes are all the market that it takes."""
    coins = dict.fromkeys(asset for each in days for asset in each.close)
    settings, bars = replace(settings, universe=tuple(dict.fromkeys([*settings.universe, *coins]))), {}
    for asset in settings.universe:
        if closes := {each.day: each.close[asset] for each in days if asset in each.close}:
            prices = np.array(list(closes.values()))
            bars[asset] = Bars(np.array(list(closes)), prices, prices, prices, prices, np.full(len(prices), 1e6))
    engine, impact = build_engine(settings)
    runtime = Runtime(settings, own_host=True, raises_at_start=False, impact_model=impact)
    strategy: ScheduleStrategy = build(Blueprint(ScheduleStrategy, ScheduleConfig(settings, days=list(days))), runtime)
    try:
        add_market(engine, MarketData({}, traded=bars), settings, days[-1].day)
        engine.add_strategy(strategy)
        engine.run()
    finally:
        engine.dispose()
    runtime.raise_failure()
    if len(strategy.executions) < len(days):
        raise RunError("The engine stopped before the last day was traded. Its log says why.")
    return execution_curve(zip((each.close for each in days), strategy.executions, strict=True))
