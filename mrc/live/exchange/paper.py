"""Paper trading: a real market, and a simulated account."""

from mrc.live.exchange.binance.connection import PUBLIC_DATA, connect
from mrc.live.exchange.binance.market import BinanceMarket, check_names
from mrc.live.exchange.binance.rest import Rest
from mrc.live.exchange.interface import Account, Prepared, Surroundings
from mrc.live.exchange.real_time import Market, RealTimeExchange
from mrc.live.exchange.simulated import SimulatedAccount
from mrc.settings import Settings
from mrc.settings.tree import Costs


class Paper(RealTimeExchange):
    venue = "paper"

    @classmethod
    def prepare(cls, settings: Settings) -> Prepared:
        check_names(cls.venue, settings.market)
        return super().prepare(settings)

    def connect(self, settings: Settings, surroundings: Surroundings) -> tuple[Market, Account]:
        rest = Rest(connect(self.venue, PUBLIC_DATA, settings.live), settings.live, surroundings)
        account = SimulatedAccount(Costs(settings.costs.fee_bps, 0), settings.market.quote, surroundings.now)
        return BinanceMarket(rest, surroundings.alerts), account
