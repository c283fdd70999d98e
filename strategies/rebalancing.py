"""Takes a cash account to a target portfolio: sells first, then buys with the cash in hand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nautilus_trader.model import OmsType, OrderFilled, OrderSide, Quantity, StrategyId
from nautilus_trader.trading import Strategy, StrategyConfig

from mrc.errors import SettingsError
from mrc.runs.records import EvidenceTrace, ExecutionTrace, Fill, OrderTrace, Side
from mrc.trading.config import CouncilConfig
from mrc.trading.instruments import QUOTE_CURRENCY, VENUE, as_float, instrument_id
from mrc.trading.sizing import Lot, Rebalance, plan_rebalance
from mrc.trading.supervision import supervised
from mrc.trading.valuation import Holdings, Valuer


@dataclass(slots=True)
class _OpenOrder:
    asset: str
    side: Side
    quantity: Quantity
    unfilled: int  # in the engine's raw units, which subtract exactly
    fills: list[Fill] = field(default_factory=list)


@dataclass(slots=True)
class _Progress:
    holdings: Holdings
    plan: Rebalance
    finish: Callable[[ExecutionTrace], None]
    buying: bool = False
    open_orders: dict[Any, _OpenOrder] = field(default_factory=dict)
    ended: list[OrderTrace] = field(default_factory=list)


class RebalancingStrategy(Strategy):
    """Holdings are the account's balances, not positions: coins held before the start have no position."""

    def __init__(self, config: CouncilConfig) -> None:
        super().__init__(
            StrategyConfig(StrategyId("MRC-001"), oms_type=OmsType.NETTING, log_events=False, log_commands=False)
        )
        self.supervisor = config.supervisor
        self._settings = config.settings
        self._forget_orders = config.forget_orders
        self._valuer = Valuer()
        self._instruments: dict[str, Any] = {}
        self._lots: dict[str, Lot] = {}
        self._progress: _Progress | None = None

    @supervised
    def on_start(self) -> None:
        for asset in self._settings.universe:
            instrument = self.cache.instrument(instrument_id(asset))
            if instrument is None:
                raise SettingsError(
                    f"The engine has no {instrument_id(asset)}. Add it, or take {asset} out of universe."
                )
            self._instruments[asset] = instrument
            self._lots[asset] = Lot(
                step=as_float(instrument.size_increment),
                min_value=max(self._settings.execution.min_order, as_float(instrument.min_notional or 0)),
                min_quantity=as_float(instrument.min_quantity or 0),
                tick=as_float(instrument.price_increment),
            )

    def rebalance(
        self, target: Mapping[str, float], market: EvidenceTrace, finish: Callable[[ExecutionTrace], None]
    ) -> None:
        """Trade towards the target, and call `finish` once every order has ended."""
        if self._progress is not None:
            raise RuntimeError("the previous day's orders have not ended")
        # Without this the account's history is copied on every fill, and a run takes quadratic time.
        self.cache.purge_account_events(self.clock.timestamp_ns(), 0)
        if self._forget_orders:
            self.cache.purge_closed_orders(self.clock.timestamp_ns(), 0)
        balances = self._account().balances_total()
        coins = {asset: as_float(balances.get(each.base_currency, 0)) for asset, each in self._instruments.items()}
        holdings = self._valuer.value(as_float(balances.get(QUOTE_CURRENCY, 0)), coins, market.close, market.reused)
        plan = plan_rebalance(holdings, target, self._lots, self._settings.execution.band)
        self._progress = _Progress(holdings, plan, finish)
        self._send(self._progress, "sell", plan.sells)

    @supervised
    def on_order_filled(self, event: OrderFilled) -> None:
        order = self._progress.open_orders.get(event.client_order_id) if self._progress else None
        if order is None:
            return
        quantity = event.last_qty
        order.fills.append(Fill(as_float(quantity), as_float(event.last_px), as_float(event.commission or 0)))
        order.unfilled -= quantity.raw
        if order.unfilled <= 0:
            self._end(event.client_order_id, "filled")

    @supervised
    def on_order_denied(self, event: Any) -> None:
        self._end(event.client_order_id, "denied", event.reason)

    @supervised
    def on_order_rejected(self, event: Any) -> None:
        self._end(event.client_order_id, "rejected", event.reason)

    @supervised
    def on_order_canceled(self, event: Any) -> None:
        self._end(event.client_order_id, "canceled")

    @supervised
    def on_order_expired(self, event: Any) -> None:
        self._end(event.client_order_id, "expired")

    def _account(self) -> Any:
        account = self.cache.account_for_venue(VENUE)
        if account is None:
            raise SettingsError(f"The engine has no account at {VENUE}. Add that venue, with a cash account in USDT.")
        return account

    def _send(self, progress: _Progress, side: Side, quantities: Mapping[str, float]) -> None:
        factory, orders = self.order_factory, []
        for asset, amount in quantities.items():
            instrument = self._instruments[asset]
            quantity = Quantity(amount, instrument.size_precision)
            order = factory.market(instrument.id, OrderSide.BUY if side == "buy" else OrderSide.SELL, quantity)
            progress.open_orders[order.client_order_id] = _OpenOrder(asset, side, quantity, quantity.raw)
            orders.append(order)
        # Only now, since an order can end before submit_order returns.
        for order in orders:
            self.submit_order(order)
        if not orders:
            self._advance(progress)

    def _end(self, order_id: Any, status: str, reason: str = "") -> None:
        progress = self._progress
        if progress is None or order_id not in progress.open_orders:
            return
        order = progress.open_orders.pop(order_id)
        progress.ended.append(
            OrderTrace(str(order_id), order.asset, order.side, as_float(order.quantity), status, order.fills, reason)
        )
        if not progress.open_orders:
            self._advance(progress)

    def _advance(self, progress: _Progress) -> None:
        if not progress.buying:
            progress.buying = True
            cash = float(self._account().balance_free(QUOTE_CURRENCY) or 0)
            self._send(progress, "buy", progress.plan.buys(cash, self._settings.costs))
            return
        self._progress, holdings = None, progress.holdings
        progress.finish(
            ExecutionTrace(
                equity=holdings.equity,
                cash=holdings.cash,
                holdings=holdings.quantities,
                frozen=holdings.frozen,
                orders=progress.ended,
                skipped=progress.plan.skipped,
            )
        )
