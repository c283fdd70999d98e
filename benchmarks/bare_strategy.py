"""The floor: daily equal weight at 10 bps on NautilusTrader, with none of our code. Usage: CATALOG START END"""

import datetime
import sys
from decimal import Decimal
from typing import Any

from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import LoggerConfig, LogLevel
from nautilus_trader.execution import MakerTakerFeeModel
from nautilus_trader.model import AccountType, Bar, BarType, Currency, Money, OmsType, OrderSide, Venue
from nautilus_trader.persistence import ParquetDataCatalog
from nautilus_trader.trading import Strategy

USDT, VENUE, CAPITAL, FEE = Currency.from_str("USDT"), Venue("BINANCE"), 100_000, 0.001


class EqualWeight(Strategy):
    def __init__(self, pairs: list[Any]) -> None:
        super().__init__()
        self.pairs = pairs
        self.closes: dict[Any, float] = {}
        self.buys: list[tuple[Any, float]] = []
        self.selling = self.today = 0
        self.equity = 0.0

    def on_start(self) -> None:
        for pair in self.pairs:
            self.subscribe_bars(BarType.from_str(f"{pair.id}-1-DAY-LAST-EXTERNAL"))

    def on_bar(self, bar: Bar) -> None:
        self.closes[bar.bar_type.instrument_id] = float(bar.close)
        if bar.ts_event > self.today:
            self.today = bar.ts_event
            self.clock.set_time_alert_ns(str(self.today), self.today + 1, self.rebalance)

    def rebalance(self, _: object) -> None:
        self.cache.purge_account_events(self.today, 0)
        balances = self.cache.account_for_venue(VENUE).balances_total()
        values = [float(balances.get(pair.base_currency, 0)) * self.closes[pair.id] for pair in self.pairs]
        self.equity = float(balances[USDT]) + sum(values)
        changes = [(pair, self.equity / len(values) - value) for pair, value in zip(self.pairs, values, strict=True)]
        self.buys = [(pair, change) for pair, change in changes if change > 1]
        sells = [(pair, -change) for pair, change in changes if change < -1]
        self.selling = len(sells)
        for pair, value in sells:
            self.trade(pair, OrderSide.SELL, value)
        if not sells:
            self.buy()

    def on_order_filled(self, event: Any) -> None:
        if event.is_sell and self.cache.order(event.client_order_id).is_closed:
            self.selling -= 1
            if not self.selling:
                self.buy()

    def buy(self) -> None:
        cash = float(self.cache.account_for_venue(VENUE).balance_free(USDT)) - 0.01
        for pair, value in self.buys:
            self.trade(pair, OrderSide.BUY, value * min(1, cash / (1 + FEE) / sum(each for _, each in self.buys)))

    def trade(self, pair: Any, side: OrderSide, value: float) -> None:
        quantity = pair.make_qty(value / self.closes[pair.id], round_down=True)
        self.submit_order(self.order_factory.market(pair.id, side, quantity))


def main(path: str, *dates: str) -> None:
    start, end = (
        (datetime.date.fromisoformat(date) - datetime.date(1969, 12, 31)).days * 86_400 * 10**9 for date in dates
    )
    catalog = ParquetDataCatalog(path)
    engine = BacktestEngine(BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR), run_analysis=False))
    fees = MakerTakerFeeModel(Decimal(str(FEE)), Decimal(str(FEE)))
    engine.add_venue(VENUE, OmsType.NETTING, AccountType.CASH, [Money(CAPITAL, USDT)], fee_model=fees)
    strategy = EqualWeight(catalog.instruments())
    for pair in strategy.pairs:
        engine.add_instrument(pair)
        engine.add_data(catalog.query_bars([f"{pair.id}-1-DAY-LAST-EXTERNAL"], start, end))
    engine.add_strategy(strategy)
    engine.run(end=end + 1)
    print(f"{strategy.equity / CAPITAL - 1:.2%}")
    engine.dispose()


if __name__ == "__main__":
    main(*sys.argv[1:])
