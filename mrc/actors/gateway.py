"""A live session's door into the node: bars and quotes from the venue, and the call to close a day."""

import datetime
from collections.abc import Callable, Sequence

from nautilus_trader.common import DataActor, DataActorConfig
from nautilus_trader.model import ActorId, Bar, QuoteTick

from mrc.data.perception.market_day import watched_assets
from mrc.days import day_closed_at, to_date
from mrc.trading.engine.config import CouncilConfig
from mrc.trading.engine.instruments import bar_type, bar_values, instrument_id
from mrc.trading.engine.supervision import supervised

_MOST_BARS = 1000


class Gateway(DataActor):
    def __init__(self, config: CouncilConfig) -> None:
        super().__init__(DataActorConfig(ActorId("MRC-gateway"), log_events=False, log_commands=False))
        self.supervisor = config.supervisor
        self.listed: list[str] = []
        self.bars: dict[str, dict[int, list[float]]] = {}
        self.answers = 0
        self.on_news: Callable[[], None] = lambda: None
        self._universe = config.settings.universe
        self._assets = {bar_type(asset): asset for asset in watched_assets(self._universe, config.settings)}

    @supervised
    def on_start(self) -> None:
        self.listed = [asset for asset in self._assets.values() if self.cache.instrument(instrument_id(asset))]
        for asset in self.listed:
            if asset in self._universe:
                self.subscribe_quotes(instrument_id(asset))

    def quote(self, asset: str) -> QuoteTick | None:
        return self.cache.quote(instrument_id(asset))

    def ask_for_bars(self, asset: str, first_day: int) -> None:
        start = datetime.datetime.combine(to_date(first_day), datetime.time(), datetime.UTC)
        self.request_bars(bar_type(asset), start, limit=_MOST_BARS)

    @supervised
    def on_historical_bars(self, bars: Sequence[Bar]) -> None:
        for bar in bars:
            self.bars.setdefault(self._assets[bar.bar_type], {})[day_closed_at(bar.ts_event)] = bar_values(bar)
        self.answers += 1
        self.on_news()

    @supervised
    def on_quote(self, quote: QuoteTick) -> None:
        self.on_news()
