"""The council on a NautilusTrader backtest engine: ours, or one of the user's own."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import LoggerConfig, LogLevel
from nautilus_trader.model import AccountType, ClientId, Money, OmsType
from nautilus_trader.portfolio import PortfolioConfig
from nautilus_trader.risk import RiskEngineConfig

from mrc.backtesting.inputs import Inputs, Progress, load_inputs
from mrc.data.market import MarketData
from mrc.days import close_ns, to_date
from mrc.errors import RunError
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.assembly import assemble
from mrc.trading.engine.config import CouncilConfig
from mrc.trading.engine.costs import BasisPointFee, BasisPointSlippage
from mrc.trading.engine.feed import build_feed, build_instrument
from mrc.trading.engine.instruments import QUOTE_CURRENCY, VENUE
from mrc.trading.engine.supervision import Supervisor
from mrc.trading.execution.executor import AccountDesk


class CouncilHandle:
    """The council that `add_council` put into an engine."""

    def __init__(
        self, engine: BacktestEngine, inputs: Inputs, progress: Progress | None, days: int, *, ours: bool
    ) -> None:
        self._supervisor = Supervisor()
        self._decisions: list[Decision] = []
        self._progress = progress
        self._panel = inputs.panel
        self._first_day, self._days = inputs.settings.window[0], days
        assemble(
            engine,
            CouncilConfig(
                inputs.settings,
                inputs.panel,
                AccountDesk(inputs.settings),
                self._supervisor,
                self._record,
                forget_orders=ours,
            ),
        )

    def decisions(self) -> list[Decision]:
        """Every day's decision, after the engine has run. Raises what the engine only logged."""
        self._panel.close()
        self._supervisor.raise_failure()
        if len(self._decisions) < self._days:
            undecided = to_date(self._first_day + len(self._decisions))
            raise RunError(f"The engine stopped before {undecided} was decided and traded. Its log says why.")
        return self._decisions

    def _record(self, decision: Decision) -> None:
        self._decisions.append(decision)
        if self._progress:
            self._progress(len(self._decisions), self._days)


def add_council(engine: BacktestEngine, settings: Settings) -> CouncilHandle:
    """Add the instruments, bars, signals, Actors and Strategy to an engine that has a BINANCE cash account."""
    inputs = load_inputs(settings)
    add_market(engine, inputs.market, inputs.settings.universe, inputs.settings.window[1])
    return CouncilHandle(engine, inputs, None, inputs.days, ours=False)


def run_engine(inputs: Inputs, progress: Progress | None = None, last_day: int | None = None) -> list[Decision]:
    """`last_day` stops the run early."""
    first_day, end = inputs.settings.window
    last_day = end if last_day is None else last_day
    engine = build_engine(inputs.settings)
    try:
        add_market(engine, inputs.market, inputs.settings.universe, inputs.settings.window[1])
        council = CouncilHandle(engine, inputs, progress, last_day - first_day + 1, ours=True)
        try:
            engine.run(end=close_ns(last_day) + 2)
        except RuntimeError as error:
            inputs.panel.close()
            raise RunError(f"The engine failed: {error}") from error
        return council.decisions()
    finally:
        engine.dispose()


def build_engine(settings: Settings) -> BacktestEngine:
    config = BacktestEngineConfig(
        logging=LoggerConfig(stdout_level=LogLevel.ERROR),
        shutdown_on_error=True,
        # The engine's own analysis and equity curve are wrong for a multi-currency cash account.
        run_analysis=False,
        portfolio=PortfolioConfig(bar_updates=False, equity_curve=False),
        # A whole day's orders go out in one instant.
        risk_engine=RiskEngineConfig(max_order_submit_rate=f"{100 + len(settings.universe)}/00:00:01"),
    )
    with _without_pandas():
        engine = BacktestEngine(config)
    engine.add_venue(
        VENUE,
        OmsType.NETTING,
        AccountType.CASH,
        [Money(settings.capital, QUOTE_CURRENCY)],
        fee_model=BasisPointFee(settings.costs.fee_bps),
        fill_model=BasisPointSlippage(settings.costs.slippage_bps),
    )
    return engine


@contextmanager
def _without_pandas() -> Iterator[None]:
    """The engine imports pandas only to log its version, which costs a tenth of a whole backtest."""
    if "pandas" in sys.modules:
        yield
        return
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["pandas"]


def add_market(engine: BacktestEngine, market: MarketData, universe: Sequence[str], last_day: int) -> None:
    feed = build_feed(market, last_day)
    for asset in dict.fromkeys([*universe, *market.bars]):
        engine.add_instrument(build_instrument(asset, market.filters.get(asset)))
    if feed.bars:
        engine.add_data(feed.bars)
    engine.add_data(feed.signals, client_id=ClientId("MRC"))
