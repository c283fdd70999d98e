"""What `mrc live` needs of the venue before a day can be closed and traded: its bars, and its quotes."""

import datetime
from collections.abc import Callable, Sequence

from nautilus_trader.common import DataActor
from nautilus_trader.model import Bar, QuoteTick

from mrc.data.perception.bars import Feed
from mrc.data.perception.stream import feeds_of
from mrc.days import day_closed_at, to_date
from mrc.trading.engine.component import Component, supervised
from mrc.trading.engine.config import GatewayConfig
from mrc.trading.engine.instruments import bar_values, daily_bar_type, instrument_id

_MOST_BARS = 1000


class Gateway(Component, DataActor):
    def __init__(self, config: GatewayConfig) -> None:
        DataActor.__init__(self, config)
        self.prepare(str(config.actor_id), config.settings)
        self.on_news: Callable[[], None] = lambda: None
        self._market = config.settings.market
        self._feeds = {daily_bar_type(self._market, *feed): feed for feed in feeds_of(config.settings)}

    def begin(self) -> None:
        self.listed = [feed for bar_type, feed in self._feeds.items() if self.cache.instrument(bar_type.instrument_id)]
        self.bars: dict[Feed, dict[int, list[float]]] = {}
        self.answers = 0
        for asset in self.settings.universe:
            if self.trades(asset):
                self.subscribe_quotes(instrument_id(self._market, asset))

    def trades(self, asset: str) -> bool:
        return Feed(asset, self._market.quote) in self.listed

    def quote(self, asset: str) -> QuoteTick | None:
        return self.cache.quote(instrument_id(self._market, asset))

    def ask_for_bars(self, feed: Feed, first_day: int) -> None:
        start = datetime.datetime.combine(to_date(first_day), datetime.time(), datetime.UTC)
        self.request_bars(daily_bar_type(self._market, *feed), start, limit=_MOST_BARS)

    @supervised
    def on_historical_bars(self, bars: Sequence[Bar]) -> None:
        for bar in bars:
            self.bars.setdefault(self._feeds[bar.bar_type], {})[day_closed_at(bar.ts_event)] = bar_values(bar)
        self.answers += 1
        self.on_news()

    @supervised
    def on_quote(self, quote: QuoteTick) -> None:
        self.on_news()
