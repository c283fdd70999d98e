"""The council, or targets that are already known, on a NautilusTrader backtest engine."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import LoggerConfig, LogLevel
from nautilus_trader.execution import BestPriceFillModel
from nautilus_trader.model import AccountType, ClientId, Currency, Money, OmsType, Venue
from nautilus_trader.portfolio import PortfolioConfig
from nautilus_trader.risk import RiskEngineConfig

from mrc.agents.building import build_panel
from mrc.agents.panel import Panel
from mrc.data.market import Bars, MarketData
from mrc.data.perception.stream import feeds_of
from mrc.days import close_ns, to_date
from mrc.decision.inputs import Inputs, Progress
from mrc.errors import RunError
from mrc.hosts.assembly import Blueprint, assemble, build
from mrc.nautilus.config import PerceptorConfig, ScheduleConfig
from mrc.nautilus.costs import BasisPointFee, BasisPointSlippage, MarketImpact
from mrc.nautilus.feed import build_host_data, build_instrument, end_mark
from mrc.nautilus.messages import DEFAULT_NAME, CouncilNames
from mrc.nautilus.runtime import Runtime
from mrc.portfolio.schedule import ScheduledDay
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision
from mrc.runs.summary import execution_curve
from mrc.settings import Settings
from mrc.strategies import ScheduleStrategy


class CouncilHandle:
    """The council that `add_council` put into a host, and the topics on which it publishes."""

    def __init__(
        self, names: CouncilNames, runtime: Runtime, days: int | None = None, progress: Progress | None = None
    ) -> None:
        self.name, self.strategy_id = names.name, names.strategy_id
        self.decision_topic, self.failure_topic = names.decision_topic, names.failure_topic
        self._runtime, self._days, self._progress = runtime, days, progress
        self._decisions: list[Decision] = []
        runtime.on_decision, runtime.on_reset = self._record, self._forget

    def decisions(self) -> list[Decision]:
        """A backtest's decisions, once it has run; a live node's so far.

        Raises:
            MrcError: The council stopped, which NautilusTrader only logs, or a backtest ended before its last day.
        """
        if self._days is not None:
            self._runtime.close()
        self._runtime.raise_failure()
        if self._days is not None and len(self._decisions) < self._days:
            undecided = to_date(self._runtime.settings.window[0] + len(self._decisions))
            raise RunError(f"The engine stopped before {undecided} was decided and traded. Its log says why.")
        return list(self._decisions)

    def _record(self, decision: Decision) -> None:
        self._decisions.append(decision)
        if self._progress and self._days:
            self._progress(len(self._decisions), self._days)

    def _forget(self) -> None:
        self._decisions = []


def add_to_engine(
    engine: BacktestEngine,
    inputs: Inputs,
    *,
    own_host: bool,
    impact: MarketImpact | None = None,
    name: str = DEFAULT_NAME,
) -> Runtime:
    """The council, and the market that it trades."""
    unused = [inputs.panel]

    def new_panel(settings: Settings) -> Panel:
        """A run after `engine.reset()` gets agents that remember nothing."""
        if unused:
            return unused.pop()
        panel = build_panel(settings)
        panel.look_ahead(day.evidence for day in inputs.market_days())
        return panel

    settings = inputs.settings.on_daily_bars()
    runtime = Runtime(settings, new_panel, own_host=own_host, raises_at_start=False, impact_model=impact)
    assemble(engine, PerceptorConfig(settings, name, host_has_signals=True), runtime)
    add_market(engine, inputs.needed_market(), settings, settings.window[1], name)
    return runtime


def run_engine(inputs: Inputs, progress: Progress | None = None, last_day: int | None = None) -> list[Decision]:
    """`last_day` stops the run early."""
    first_day, end = inputs.settings.window
    last_day = end if last_day is None else last_day
    engine, impact = build_engine(inputs.settings)
    try:
        runtime = add_to_engine(engine, inputs, own_host=True, impact=impact)
        council = CouncilHandle(CouncilNames(), runtime, last_day - first_day + 1, progress)
        try:
            engine.run(end=close_ns(last_day) + 2)
        except RuntimeError as error:
            raise RunError(f"The engine failed: {error}") from error
        finally:
            inputs.panel.close()
        return council.decisions()
    finally:
        engine.dispose()


def build_engine(settings: Settings) -> tuple[BacktestEngine, MarketImpact | None]:
    slippage = settings.costs.slippage_bps
    impact = MarketImpact(slippage) if settings.costs.impact else None
    config = BacktestEngineConfig(
        logging=LoggerConfig(stdout_level=LogLevel.ERROR),
        shutdown_on_error=True,
        # The engine's own analysis and equity curve are wrong for a multi-currency cash account.
        run_analysis=False,
        portfolio=PortfolioConfig(bar_updates=False, equity_curve=False),
        # A whole day's orders go out in one instant.
        risk_engine=RiskEngineConfig(max_order_submit_rate=f"{100 + len(settings.universe)}/00:00:01"),
    )
    engine = BacktestEngine(config)
    engine.add_venue(
        Venue(settings.market.exchange),
        OmsType.NETTING,
        AccountType.CASH,
        [Money(settings.capital, Currency.from_str(settings.market.quote))],
        # There are only market orders, and no latency.
        support_gtd_orders=False,
        support_contingent_orders=False,
        use_reduce_only=False,
        use_message_queue=False,
        fee_model=BasisPointFee(settings.costs.fee_bps),
        # Without slippage the engine's own model gives the same fills, and makes no call into Python.
        fill_model=impact or (BasisPointSlippage(slippage) if slippage else BestPriceFillModel(1.0, 0.0)),
    )
    return engine, impact


def add_market(
    engine: BacktestEngine, market: MarketData, settings: Settings, last_day: int, council: str = DEFAULT_NAME
) -> None:
    names, data = settings.market, build_host_data(market, settings.market, council)
    observed = [(asset, names.observed.quote) for asset in market.bars]
    traded = [(asset, names.quote) for asset in market.traded_bars]
    for asset, quote in dict.fromkeys([*feeds_of(settings), *observed, *traded]):
        engine.add_instrument(build_instrument(names, asset, quote, market.filters.get(asset)))
    if bars := [bar for series in data.bars.values() for bar in series]:
        engine.add_data(bars)
    engine.add_data([*data.signals, end_mark(last_day, council)], client_id=ClientId("MRC"))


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
