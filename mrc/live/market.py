"""A live state's market: each pair's rules, its current prices, and its bars."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mrc.data.anomalies import find_anomalies
from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.data.perception.bars import Feed
from mrc.data.perception.market_day import SIGNAL_DAYS, watched_assets
from mrc.data.perception.stream import feeds_of
from mrc.data.providers.binance import read_filters
from mrc.data.providers.job import DAY_MS
from mrc.data.renames import continuous
from mrc.data.storage.merging import latest_bars
from mrc.data.window import first_bar_day
from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.alerts import Alerts
from mrc.live.binance import public
from mrc.live.binance.refusals import Refused
from mrc.live.binance.rest import Rest
from mrc.live.fitting import USUAL_MINIMUM, PairRules
from mrc.live.guards import Quote
from mrc.live.journal import Journal
from mrc.live.pulse import Pulse
from mrc.portfolio.sizing import Lot
from mrc.settings import Settings

_LEAST_TRIES = 3
UNLISTED = PairRules(Lot(), closed="the exchange does not list its pair")


class LiveMarket(Protocol):
    def load_rules(self, assets: Iterable[str]) -> None: ...

    def rules(self, asset: str) -> PairRules: ...

    def last_closed_day(self) -> int:
        """When the rules were loaded."""

    def quote(self, asset: str) -> Quote | None:
        """None for a pair that is not trading."""

    def closes(self, asset: str, first_day: int, last_day: int) -> dict[int, float]:
        """The exchange's own, by day. It waits for none."""

    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        """All that decisions on these days look at, and the traded bars of the coins that are `held`."""


class ReplayMarket:
    """Its prices are the closes of the last day that was decided. Without `data`, it can only sell."""

    def __init__(self, settings: Settings, journal: Journal, data: MarketData | None) -> None:
        self._settings, self._journal, self._data = settings, journal, data or MarketData()
        self._rules: dict[str, PairRules] = {}
        self._closes: tuple[int | None, Mapping[str, float]] = None, {}

    def load_rules(self, assets: Iterable[str]) -> None:
        from mrc.nautilus.feed import build_instrument
        from mrc.nautilus.instruments import lot_of

        names = self._settings.market
        for asset in assets:
            instrument = build_instrument(names, asset, names.quote, self._data.filters.get(asset))
            lot = lot_of(instrument, self._settings.execution.min_order)
            self._rules[asset] = PairRules(lot, least_value=min(lot.min_value, USUAL_MINIMUM))

    def rules(self, asset: str) -> PairRules:
        return self._rules.get(asset, UNLISTED)

    def last_closed_day(self) -> int:
        return self._journal.last_day or 0

    def quote(self, asset: str) -> Quote | None:
        if (day := self._journal.last_day) is not None and day != self._closes[0]:
            self._closes = day, self._journal.decisions(day)[0].evidence.close
        close = self._closes[1].get(asset)
        return None if close is None else Quote(close, close, close)

    def closes(self, asset: str, first_day: int, last_day: int) -> dict[int, float]:
        """No day closes before it is decided."""
        return {}

    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        return self._data


class BinanceMarket:
    """All in JSON: the adapter's data client needs SBE, which Binance does not promise on its keyless host."""

    def __init__(self, settings: Settings, rest: Rest, alerts: Alerts, pulse: Pulse, now: Callable[[], float]) -> None:
        self._settings, self._rest, self._alerts, self._pulse, self._now = settings, rest, alerts, pulse, now
        self._quote, self._has_book = settings.market.quote, True
        self.listings: dict[str, public.Listing] = {}
        self._closed_day = 0

    def follow(self, settings: Settings) -> None:
        self._settings = settings

    def load_rules(self, assets: Iterable[str]) -> None:
        feeds = [*feeds_of(self._settings), *(Feed(asset, self._quote) for asset in assets)]
        symbols = dict.fromkeys(map("".join, feeds))
        # The drawdown guard asks for its own coins in the middle of a day.
        others = {symbol: each for symbol, each in self.listings.items() if symbol not in symbols}
        self.listings = public.listings(self._rest, list(symbols)) | others
        # By the exchange's calendar, since `flatten` works even if this machine's clock is wrong.
        trading = (symbol for symbol, each in self.listings.items() if each.status == "TRADING")
        bar = next(filter(None, (public.running_bar(self._rest, symbol) for symbol in trading)), None)
        self._closed_day = (bar.open_time // DAY_MS if bar else int(self._now()) // 86_400) - 1

    def last_closed_day(self) -> int:
        return self._closed_day

    def rules(self, asset: str) -> PairRules:
        if (listing := self.listings.get(asset + self._quote)) is None:
            return UNLISTED
        filters, tick = read_filters(listing), max((each.tick_size for each in listing.filters), default=0.0) or 1e-8
        least = max(filters.min_value, self._settings.execution.min_order)
        return PairRules(
            Lot(filters.step or 1e-8, least, filters.min_quantity, tick),
            filters.max_quantity,
            "LIMIT" in listing.order_types,
            None if listing.status == "TRADING" else f"its pair is not trading (status {listing.status})",
            filters.min_value,
        )

    def quote(self, asset: str) -> Quote | None:
        symbol = asset + self._quote
        if self.rules(asset).closed or not (bar := public.running_bar(self._rest, symbol)):
            return None
        last = bar.close
        try:
            return Quote(*public.best_prices(self._rest, symbol), last) if self._has_book else Quote(last, last, last)
        except Refused as refusal:
            if refusal.status != 404:
                raise
        self._has_book = False
        self._alerts.log("live.urls.http serves no order book, so last trades stand in for quotes.")
        return Quote(last, last, last)

    def closes(self, asset: str, first_day: int, last_day: int) -> dict[int, float]:
        if (symbol := asset + self._quote) not in self.listings:
            return {}
        return {day: bar[3] for day, bar in public.daily_bars(self._rest, symbol, first_day, last_day).items()}

    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        """Where both have a bar, the catalog's counts."""
        settings = self._settings
        names, since = settings.market, first_bar_day(settings, first_day)
        assets = dict.fromkeys([*watched_assets(settings.universe, settings), *held])
        stored = Catalog.of(settings).load(assets, since, last_day, first_day - SIGNAL_DAYS)
        # The pairs that are only traded need no history.
        starts = {names.quote: first_day, names.observed.quote: since}
        bars = {names.quote: dict(stored.traded_bars), names.observed.quote: dict(stored.bars)}
        lacking = {}
        for feed in dict.fromkeys([*feeds_of(settings), *(Feed(asset, names.quote) for asset in held)]):
            known = bars[feed.quote][feed.asset].day.tolist() if feed.asset in bars[feed.quote] else ()
            lacking[feed] = min(set(range(starts[feed.quote], last_day + 2)).difference(known))
        for (asset, quote), rows in self._await_bars(lacking, last_day).items():
            if days := sorted(rows):
                fresh = Bars(np.array(days), *np.array([rows[day] for day in days]).T)
                # The exchange's own history is not restated where a ticker keeps its name.
                fresh = continuous(asset, names.renames, {asset: fresh}.get) or fresh
                bars[quote][asset] = latest_bars([fresh, bars[quote][asset]] if asset in bars[quote] else [fresh])[0]
        self._check_missing(bars, last_day)
        for asset, table in bars[names.observed.quote].items():
            for anomaly in find_anomalies(table):
                if anomaly.last >= first_day - 1:
                    self._alerts.send("warning", f"A bar of {asset} is suspect: {anomaly}.")
        traded = None if stored.traded is None else bars[names.quote]
        return replace(stored, bars=bars[names.observed.quote], traded=traded)

    def _check_missing(self, bars: Mapping[str, dict[str, Bars]], day: int) -> None:
        universe = self._settings.universe
        missing = [
            asset for asset in universe if any(asset not in each or each[asset].day[-1] < day for each in bars.values())
        ]
        text = f"no bar of {to_date(day)} for {', '.join(missing)}"
        if closed := [asset for asset in missing if self.rules(asset).closed]:
            text += f". Not trading at the exchange: {', '.join(closed)}; if that is for good, take it out of universe"
        if len(missing) > self._settings.live.guards.max_missing_share * len(universe):
            raise RunError(f"Not deciding on stale data: there is {text}.")
        if missing:
            self._alerts.send("warning", f"Frozen for this day, as there is {text}.")

    def _await_bars(self, lacking: Mapping[Feed, int], last_day: int) -> dict[Feed, dict[int, list[float]]]:
        """`lacking` has each pair's first day without a bar. Only a pair that is trading is waited for."""
        live = self._settings.live
        due = (last_day + 1) * 86_400 + live.delay_seconds + live.bar_deadline_seconds
        deadline, tries = time.monotonic() + due - self._now(), 0
        found: dict[Feed, dict[int, list[float]]] = {}
        waiting = [feed for feed, day in lacking.items() if day <= last_day and "".join(feed) in self.listings]
        while waiting and (tries < _LEAST_TRIES or time.monotonic() < deadline):
            self._pulse.idle(live.timeout_seconds / 3 if tries else 0)
            tries += 1
            for feed in waiting:
                self._pulse.check()
                found[feed] = public.daily_bars(self._rest, "".join(feed), lacking[feed], last_day)
            trading = {symbol for symbol, each in self.listings.items() if each.status == "TRADING"}
            waiting = [feed for feed in waiting if last_day not in found[feed] and "".join(feed) in trading]
        return found
