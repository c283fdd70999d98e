"""Binance, and its two environments for practice."""

from collections.abc import Sequence
from typing import ClassVar

from mrc.live.exchange.binance import connection
from mrc.live.exchange.binance.account import BinanceAccount
from mrc.live.exchange.binance.market import BinanceMarket, check_names
from mrc.live.exchange.binance.rest import Rest
from mrc.live.exchange.interface import Account, Prepared, Surroundings
from mrc.live.exchange.real_time import Market, RealTimeExchange
from mrc.settings import Settings
from mrc.settings.live import Venue
from mrc.settings.providers import Provider


class Binance(RealTimeExchange):
    venue: ClassVar[Venue] = "binance"
    is_real_money = True
    environment: ClassVar[connection.Environment] = connection.LIVE

    @classmethod
    def prepare(cls, settings: Settings) -> Prepared:
        check_names(cls.venue, settings.market)
        return super().prepare(settings)

    @classmethod
    def signal_providers(cls, wanted: Sequence[Provider]) -> Sequence[Provider]:
        """In practice, nothing is asked of the real exchange."""
        return [provider for provider in wanted if cls.is_real_money or provider != "binance_futures"]

    def connect(self, settings: Settings, surroundings: Surroundings) -> tuple[Market, Account]:
        where = connection.connect(self.venue, self.environment, settings.live)
        if surroundings.needs_account:
            where = connection.with_keys(where, settings.live)
        rest = Rest(where, settings.live, surroundings)
        market = BinanceMarket(rest, surroundings.alerts)
        return market, BinanceAccount(rest, market, settings.market.quote, surroundings.waiter)


class BinanceTestnet(Binance):
    venue, is_real_money, environment = "testnet", False, connection.TESTNET


class BinanceDemo(Binance):
    venue, is_real_money, environment = "demo", False, connection.DEMO
