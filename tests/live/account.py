"""A book, a wallet and the parts that trade them, with no engine."""

import os
from contextlib import closing
from decimal import Decimal
from unittest import mock

from msgspec.structs import replace

from mrc.days import day_number, to_date
from mrc.decision.direct import decide_directly
from mrc.decision.inputs import load_inputs
from mrc.live.exchange.interface import Prepared, Surroundings
from mrc.live.execution.context import open_context
from mrc.live.execution.rebalancer import Rebalancer
from mrc.live.monitoring.alerts import Alerts
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from mrc.live.state.records import Identity
from mrc.portfolio.valuation import Valuer
from mrc.settings import load_settings
from tests.live.rig import TODAY
from tests.standins.binance import Binance
from tests.support import START, bars, flat

COINS = ["BTC", "ETH", "BNB", "XRP"]
WIDE = {"max_order_share": 1, "max_turnover": 9}
TEMPLATE = next(decide_directly(load_inputs(load_settings({"simulated": True, "start": START, "universe": COINS}))))


class Account:
    """Every coin costs 100, and lots are whole coins."""

    def __init__(self, stack, folder, book, wallet, settings, venue):
        self.exchange = Binance({coin: bars(flat(9)) for coin in COINS}, TODAY, wallet or book, dict.fromkeys(COINS, 1))
        stack.enter_context(self.exchange)
        live = {"timeout_seconds": 0.03, "guards": WIDE, "urls": self.exchange.urls}
        settings = load_settings([{"universe": COINS, "live": live}, settings])
        self.journal = stack.enter_context(closing(Journal(folder, create=True, in_memory=True)))
        self.journal.put(keys.IDENTITY, Identity(venue, tuple(COINS), (), "abcdef"))
        with self.journal.editing_account() as stored:
            stored.balances = {asset: Decimal(str(amount)) for asset, amount in book.items()}
            stored.valuer = Valuer(dict.fromkeys(COINS, 100.0))
        surroundings = Surroundings(self.journal, Alerts("", None, print))
        key, secret = self.exchange.api_key, self.exchange.api_secret
        with mock.patch.dict(os.environ, BINANCE_TESTNET_API_KEY=key, BINANCE_TESTNET_API_SECRET=secret):
            self.context = stack.enter_context(open_context(venue, Prepared(settings), surroundings))
        self.rebalancer, self._told = Rebalancer(self.context), 0
        self.context.catch_up()

    def begin(self, day=0, latest=True, closes=(), fallbacks=False, **target):
        universe = self.context.settings.universe
        prices = dict.fromkeys(COINS, 100.0) | dict(closes)
        evidence = replace(TEMPLATE.evidence, close={coin: prices[coin] for coin in universe if prices[coin]})
        views = {name: replace(view, fallback="why" * fallbacks) for name, view in TEMPLATE.views.items()}
        weights = dict.fromkeys(universe, 0.0) | target | {"cash": 1 - sum(target.values())}
        decision = replace(
            TEMPLATE, date=to_date(day_number(START) + day), target=weights, evidence=evidence, views=views
        )
        leavers = {coin: price for coin, price in prices.items() if coin not in universe and price}
        self.rebalancer.begin_day(decision, leavers, latest=latest)
        return self

    def trade(self):
        self.context.catch_up()
        self.undone = self.rebalancer.carry_out(self.journal.plan, self.context.account)
        assert (self.journal.plan is None) == (not self.undone)
        return self.sent()

    def sent(self):
        """The orders since the last look."""
        orders, self._told = self.exchange.orders[self._told :], len(self.exchange.orders)
        return " ".join(f"{order.asset}{'+' if order.side == 'BUY' else '-'}{order.quantity}" for order in orders)

    @property
    def day(self):
        return self.journal.decisions()[-1].execution
