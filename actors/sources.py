"""Where the perceptor's signals and bars come from: the catalog, the host's streams, and requests for history."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence

from nautilus_trader.common import DataActor
from nautilus_trader.model import AggregationSource, Bar, BarType, ClientId

from mrc.data.catalog import Catalog
from mrc.data.perception.stream import Feed, SignalQueue, feeds_of
from mrc.data.simulated import simulate_market
from mrc.data.window import first_bar_day, fit_basket, needed_assets
from mrc.days import DAY_NS
from mrc.errors import SettingsError
from mrc.nautilus.account import check_account
from mrc.nautilus.config import PerceptorConfig
from mrc.nautilus.instruments import daily_bar_type, describe_missing, find_instrument
from mrc.settings.market import DAILY_BARS, bar_interval_ns, best_bar_spec, split_bar_type

# What most exchanges send in one reply.
_PAGE = 1000
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def signal_queue(config: PerceptorConfig) -> SignalQueue:
    """Custom data is always heard. Unless the host has all signals, the catalog's are read too."""
    settings, assets = config.settings, needed_assets(config.settings)
    if config.host_has_signals:
        return SignalQueue()
    if settings.simulated:
        first_day, last_day = settings.window
        market = simulate_market(assets, first_bar_day(settings, first_day), last_day, settings.seed)
        return SignalQueue(lambda: market.signals)
    return SignalQueue(lambda: Catalog.of(settings).load_signals(assets))


class BarSources:
    """The host's bar type for each pair. `settings` have a regime basket that the host can serve."""

    def __init__(self, actor: DataActor, config: PerceptorConfig) -> None:
        self.settings, self.notices = config.settings, list[str]()
        self._actor = actor
        self._client = ClientId(config.history_client) if config.history_client else None
        market = self.settings.market
        if self._client is not None:
            self.feeds = {daily_bar_type(market, *feed): feed for feed in feeds_of(self.settings)}
        else:
            self.feeds = self._find_in_host()
        self._intervals = dict.fromkeys(self.feeds.values(), bar_interval_ns(market.bar_spec or DAILY_BARS) or DAY_NS)

    def subscribe(self) -> None:
        for bar_type in self.feeds:
            self._actor.subscribe_bars(bar_type, self._client)

    def find(self, bar_type: BarType) -> tuple[Feed, int] | None:
        """Its pair, and the length of its bars."""
        feed = self.feeds.get(bar_type)
        return None if feed is None else (feed, self._intervals[feed])

    def adopt(self, silent: Iterable[Feed]) -> Iterator[Bar]:
        """Where a backtest has no daily bars of a pair, go over to its intraday ones. Yields those that have passed."""
        cache, waiting = self._actor.cache, set(silent) if self.settings.market.bar_spec is None else set()
        for daily, feed in [(bar_type, feed) for bar_type, feed in self.feeds.items() if feed in waiting]:
            seen = cache.bar_types(AggregationSource.EXTERNAL, daily.instrument_id)
            by_spec = {split_bar_type(str(bar_type))[1]: bar_type for bar_type in seen}
            if (spec := best_bar_spec(by_spec, None)) is not None and by_spec[spec] != daily:
                self.feeds[by_spec[spec]] = self.feeds.pop(daily)
                self._intervals[feed] = bar_interval_ns(spec) or DAY_NS
                self._actor.subscribe_bars(by_spec[spec])
                yield from sorted(cache.bars(by_spec[spec]) or (), key=lambda bar: bar.ts_event)

    def _find_in_host(self) -> dict[BarType, Feed]:
        cache, market = self._actor.cache, self.settings.market
        found = {feed: find_instrument(cache, market, *feed) for feed in feeds_of(self.settings)}
        for feed, instrument in found.items():
            if instrument is None and feed.asset in self.settings.universe:
                check_account(cache, market, simulated=False)  # a wrong venue is the likelier cause
                raise SettingsError(describe_missing(cache, market, *feed))
        listed = {feed.asset for feed, instrument in found.items() if instrument is not None}
        self.settings, self.notices = fit_basket(self.settings, listed, "host")
        spec = market.bar_spec or DAILY_BARS
        return {BarType.from_str(f"{found[feed].id}-{spec}"): feed for feed in feeds_of(self.settings)}


class HistoryRequests:
    """Asks a live host for the bars that closed before the start, and for any that its stream has missed.

    A `client` answers whole and in its own time. Any other host is paged through, and may never answer.
    """

    def __init__(self, actor: DataActor, client: str | None, patience_seconds: float, end_ns: float) -> None:
        self.unanswered = 0
        self.answered = 0
        self.deadline_ns: float = 0
        self._actor, self._end_ns = actor, end_ns
        self._client = ClientId(client) if client else None
        self._patience_ns = math.inf if client else patience_seconds * 1e9
        self._starts: dict[BarType, int] = {}

    def ask(self, bar_types: Iterable[BarType], start_ns: int) -> None:
        start = _EPOCH + datetime.timedelta(microseconds=start_ns // 1000)
        for bar_type in bar_types:
            self.unanswered += 1
            self._starts[bar_type] = start_ns
            self.deadline_ns = self._actor.clock.timestamp_ns() + self._patience_ns
            self._actor.request_bars(bar_type, start, limit=None if self._client else _PAGE, client_id=self._client)

    def hear(self, bars: Sequence[Bar]) -> None:
        now = self._actor.clock.timestamp_ns()
        self.answered, self.unanswered = self.answered + 1, max(0, self.unanswered - 1)
        self.deadline_ns = now + self._patience_ns
        if bars and self._client is None:
            bar_type, reached = bars[0].bar_type, max(bar.ts_event for bar in bars)
            more = reached + bar_type.spec.get_interval_ns() <= min(now, self._end_ns)
            if more and reached > self._starts.get(bar_type, reached):
                self.ask([bar_type], reached)
