"""Trades targets that are already known, through the engine and the council's own desk."""

from collections.abc import Sequence
from pkgutil import resolve_name

import numpy as np

from mrc.backtesting.engine import add_market, build_engine
from mrc.data.market import Bars, MarketData
from mrc.errors import RunError
from mrc.runs.metrics import Curve
from mrc.runs.records import ExecutionTrace
from mrc.runs.summary import execution_curve
from mrc.settings import Settings
from mrc.trading.engine.config import ScheduleConfig, ScheduledDay
from mrc.trading.engine.supervision import Supervisor


def trade_schedule(days: Sequence[ScheduledDay], settings: Settings) -> Curve:
    """Orders fill at the close, so closes are all the market that it takes."""
    bars = {}
    for asset in settings.universe:
        if closes := {each.day: each.close[asset] for each in days if asset in each.close}:
            prices = np.array(list(closes.values()))
            bars[asset] = Bars(np.array(list(closes)), prices, prices, prices, prices, np.full(len(prices), 1e6))
    executions: list[ExecutionTrace] = []
    config = ScheduleConfig(settings, Supervisor(), days, executions.append)
    engine = build_engine(settings)
    try:
        add_market(engine, MarketData(bars), settings.universe, days[-1].day)
        engine.add_strategy(resolve_name("mrc.strategies").ScheduleStrategy(config))
        engine.run()
    finally:
        engine.dispose()
    config.supervisor.raise_failure()
    if len(executions) < len(days):
        raise RunError("The engine stopped before the last day was traded. Its log says why.")
    return execution_curve(zip((each.close for each in days), executions, strict=True))
