"""Carries an executor's orders to the venue, and reports how they ended."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from msgspec import Struct
from nautilus_trader.model import (
    AggregationSource,
    ClientOrderId,
    Currency,
    OrderFilled,
    OrderSide,
    Price,
    Quantity,
    TimeInForce,
    Venue,
)
from nautilus_trader.trading import Strategy

from mrc.errors import SettingsError
from mrc.nautilus.account import check_account, check_funds, check_instrument, missing_venue
from mrc.nautilus.component import Component, supervised
from mrc.nautilus.config import CouncilStrategyConfig
from mrc.nautilus.instruments import as_float, describe_missing, find_instrument, lot_of
from mrc.portfolio.executors import AccountExecutor, LiveAccountExecutor
from mrc.portfolio.orders import Order, Trade
from mrc.portfolio.sizing import Lot

# A float holds smaller quantities to all of their eight decimals.
_EXACT_BELOW = 1e6


class _Batch(Struct):
    still_open: int
    ended: Callable[[], None]


class _Sent(Struct):
    order: Order
    batch: _Batch
    unfilled: int  # in the engine's raw units, which subtract exactly


class BrokerStrategy(Component, Strategy):
    """Holdings are the account's balances, not positions: coins held before the start have no position."""

    def __init__(self, config: CouncilStrategyConfig) -> None:
        Strategy.__init__(self, config)
        self.prepare(str(config.strategy_id), config)
        self._venue = Venue(config.settings.market.exchange)
        self._quote = Currency.from_str(config.settings.market.quote)

    def begin(self) -> None:
        self.lots: dict[str, Lot] = {}
        self._instruments: dict[str, Any] = {}
        self._sent: dict[str, _Sent] = {}
        self._assets: dict[str, str] = {}  # by the venue's code for the coin
        self._watching_quotes = False
        # `mrc live` checks its own wallet, and freezes a pair that has been delisted.
        market, whole_account = self.settings.market, self.runtime.executor is None
        account = check_account(self.cache, market, simulated=not self.is_live) if whole_account else None
        min_order = self.settings.execution.min_order
        for asset in self.settings.universe:
            if (instrument := find_instrument(self.cache, market, asset, market.quote)) is not None:
                check_instrument(instrument, asset, market)
                self._instruments[asset], self.lots[asset] = instrument, lot_of(instrument, min_order)
                self._assets[instrument.base_currency.code] = asset
            elif whole_account:
                raise SettingsError(describe_missing(self.cache, market, asset, market.quote))
        if account is not None:
            check_funds(account, self._instruments, market)

    def simulated_executor(self) -> AccountExecutor:
        market, costs, execution = self.settings.market.traded, self.settings.costs, self.settings.execution
        if (model := self.runtime.impact_model) is not None:
            return AccountExecutor(market, costs, execution, model.show)
        if costs.impact:
            raise SettingsError(
                "costs.impact needs the fill model of `mrc backtest`, and this venue fills by its own. Set it to 0."
            )
        return AccountExecutor(market, costs, execution)

    def live_executor(self) -> LiveAccountExecutor:
        settings = self.settings
        return LiveAccountExecutor(
            settings.market.traded, settings.costs, settings.execution, settings.live.timeout_seconds
        )

    def tidy_cache(self) -> None:
        # Without this the account's history is copied on every fill, and a run takes quadratic time.
        self.cache.purge_account_events(self.now_ns(), 0)
        if self.runtime.own_host:
            self.cache.purge_closed_orders(self.now_ns(), 0)

    def now_ns(self) -> int:
        return self.clock.timestamp_ns()

    def balances(self) -> tuple[float, dict[str, float]]:
        totals = {currency.code: amount for currency, amount in self._account().balances_total().items()}
        coins = {asset: as_float(totals.get(code, 0)) for code, asset in self._assets.items()}
        return as_float(totals.get(self._quote.code, 0)), coins

    def free_cash(self) -> float:
        return float(self._account().balance_free(self._quote) or 0)

    def price_since(self, asset: str, time_ns: int) -> float | None:
        cache, instrument = self.cache, self._instruments[asset].id
        bars = map(cache.bar, cache.bar_types(AggregationSource.EXTERNAL, instrument))
        prices = [(bar.ts_event, float(bar.close)) for bar in bars if bar and bar.ts_event <= self.now_ns()]
        if trade := cache.trade(instrument):
            prices.append((trade.ts_event, float(trade.price)))
        if quote := cache.quote(instrument):
            prices.append((quote.ts_event, (float(quote.bid_price) + float(quote.ask_price)) / 2))
        newest, price = max(prices, default=(-1, 0.0))
        return price if newest >= time_ns and price > 0 else None

    def watch_quotes(self) -> None:
        if not self._watching_quotes:
            self._watching_quotes = True
            for instrument in self._instruments.values():
                self.subscribe_quotes(instrument.id)

    def refresh_balances(self) -> None:
        self.query_account(self._account().id)

    def send(self, orders: list[Order], ended: Callable[[], None]) -> None:
        if not self.is_running():
            for order in orders:
                order.status, order.reason = "canceled", "the Strategy was stopped"
            ended()
            return
        factory, batch = self.order_factory, _Batch(len(orders), ended)
        for order in orders:
            # `mrc live` also sells coins that have left the universe.
            instrument = self._instruments.get(order.asset) or find_instrument(
                self.cache, self.settings.market, order.asset, self._quote.code
            )
            quantity = Quantity(order.quantity, instrument.size_precision)
            if order.side == "sell" and order.quantity > _EXACT_BELOW and self.runtime.executor is None:
                quantity = self._within_balance(quantity, instrument)
            side = OrderSide.BUY if order.side == "buy" else OrderSide.SELL
            given_id = ClientOrderId(order.id) if order.id else None
            if order.limit is None:
                built = factory.market(instrument.id, side, quantity, client_order_id=given_id)
            else:
                price = Price(order.limit, instrument.price_precision)
                built = factory.limit(instrument.id, side, quantity, price, TimeInForce.IOC, client_order_id=given_id)
            order.id, order.quantity = str(built.client_order_id), as_float(quantity)
            self._sent[order.id] = _Sent(order, batch, quantity.raw)
            self.submit_order(built)
        if not orders:
            ended()

    @supervised
    def on_order_filled(self, event: OrderFilled) -> None:
        sent = self._sent.get(str(event.client_order_id))
        if sent is None:
            return
        quantity, commission = event.last_qty, event.commission
        fee, fee_asset = (as_float(commission), commission.currency.code) if commission is not None else (0.0, "")
        fee_asset = self._assets.get(fee_asset, fee_asset)
        sent.order.trades.append(
            Trade(str(event.trade_id), as_float(quantity), as_float(event.last_px), fee, fee_asset, event.ts_event)
        )
        sent.unfilled -= quantity.raw
        if sent.unfilled <= 0:
            self._end(sent.order.id, "filled")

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

    def _within_balance(self, quantity: Quantity, instrument: Any) -> Quantity:
        """A float can be a hair above a large balance, and the engine would then deny the whole sale."""
        free, step = self._account().balance_free(instrument.base_currency), instrument.size_increment.as_decimal()
        most = free.as_decimal() // step * step if free is not None else Decimal()
        is_rounding = most < quantity.as_decimal() < most * Decimal("1.000000001")
        return Quantity.from_str(f"{most:.{quantity.precision}f}") if is_rounding else quantity

    def _account(self) -> Any:
        account = self.cache.account_for_venue(self._venue)
        if account is None:
            raise missing_venue(self.settings.market, [])
        return account

    def _end(self, order_id: Any, status: str, reason: str = "") -> None:
        if (sent := self._sent.pop(str(order_id), None)) is None:
            return
        sent.order.status, sent.order.reason = status, reason
        sent.batch.still_open -= 1
        if not sent.batch.still_open:
            sent.batch.ended()
