"""Carries a desk's orders to the venue, and reports how they ended."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nautilus_trader.model import ClientOrderId, OmsType, OrderFilled, OrderSide, Quantity, StrategyId
from nautilus_trader.trading import Strategy, StrategyConfig

from mrc.errors import SettingsError
from mrc.trading.engine.config import CouncilConfig, ScheduleConfig
from mrc.trading.engine.instruments import QUOTE_CURRENCY, VENUE, as_float, instrument_id
from mrc.trading.engine.supervision import supervised
from mrc.trading.execution.executor import Order, Trade
from mrc.trading.execution.sizing import Lot


@dataclass(slots=True)
class _Batch:
    still_open: int
    ended: Callable[[], None]


@dataclass(slots=True)
class _Sent:
    order: Order
    batch: _Batch
    unfilled: int  # in the engine's raw units, which subtract exactly


class BrokerStrategy(Strategy):
    """Holdings are the account's balances, not positions: coins held before the start have no position."""

    def __init__(self, config: CouncilConfig | ScheduleConfig) -> None:
        super().__init__(
            StrategyConfig(StrategyId("MRC-001"), oms_type=OmsType.NETTING, log_events=False, log_commands=False)
        )
        self.supervisor = config.supervisor
        self.lots: dict[str, Lot] = {}
        self._config = config
        self._instruments: dict[str, Any] = {}
        self._sent: dict[Any, _Sent] = {}

    @supervised
    def on_start(self) -> None:
        settings = self._config.settings
        for asset in settings.universe:
            instrument = self.cache.instrument(instrument_id(asset))
            if instrument is None and self._config.live:
                continue  # delisted: it has no bars either, and so is frozen
            if instrument is None:
                raise SettingsError(
                    f"The engine has no {instrument_id(asset)}. Add it, or take {asset} out of universe."
                )
            self._instruments[asset] = instrument
            self.lots[asset] = Lot(
                step=as_float(instrument.size_increment),
                min_value=max(settings.execution.min_order, as_float(instrument.min_notional or 0)),
                min_quantity=as_float(instrument.min_quantity or 0),
                tick=as_float(instrument.price_increment),
            )

    def tidy_cache(self) -> None:
        # Without this the account's history is copied on every fill, and a run takes quadratic time.
        self.cache.purge_account_events(self.clock.timestamp_ns(), 0)
        if self._config.forget_orders:
            self.cache.purge_closed_orders(self.clock.timestamp_ns(), 0)

    def balances(self) -> tuple[float, dict[str, float]]:
        totals = self._account().balances_total()
        coins = {asset: as_float(totals.get(each.base_currency, 0)) for asset, each in self._instruments.items()}
        return as_float(totals.get(QUOTE_CURRENCY, 0)), coins

    def free_cash(self) -> float:
        return float(self._account().balance_free(QUOTE_CURRENCY) or 0)

    def refresh_balances(self) -> None:
        self.query_account(self._account().id)

    def send(self, orders: list[Order], ended: Callable[[], None]) -> None:
        factory, batch = self.order_factory, _Batch(len(orders), ended)
        for order in orders:
            instrument = self._instruments[order.asset]
            quantity = Quantity(order.quantity, instrument.size_precision)
            side = OrderSide.BUY if order.side == "buy" else OrderSide.SELL
            given_id = ClientOrderId(order.id) if order.id else None
            market_order = factory.market(instrument.id, side, quantity, client_order_id=given_id)
            order.id, order.quantity = str(market_order.client_order_id), as_float(quantity)
            self._sent[market_order.client_order_id] = _Sent(order, batch, quantity.raw)
            self.submit_order(market_order)
        if not orders:
            ended()

    @supervised
    def on_order_filled(self, event: OrderFilled) -> None:
        sent = self._sent.get(event.client_order_id)
        if sent is None:
            return
        quantity, commission = event.last_qty, event.commission
        fee, fee_asset = (as_float(commission), commission.currency.code) if commission is not None else (0.0, "")
        sent.order.trades.append(
            Trade(str(event.trade_id), as_float(quantity), as_float(event.last_px), fee, fee_asset)
        )
        sent.unfilled -= quantity.raw
        if sent.unfilled <= 0:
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

    def _end(self, order_id: Any, status: str, reason: str = "") -> None:
        if (sent := self._sent.pop(order_id, None)) is None:
            return
        sent.order.status, sent.order.reason = status, reason
        sent.batch.still_open -= 1
        if not sent.batch.still_open:
            sent.batch.ended()
