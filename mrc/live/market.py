"""A live session's market: history from the catalog and the venue, and current prices."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mrc.actors import Gateway
from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.data.perception.bars import Feed
from mrc.data.perception.market_day import SIGNAL_DAYS, watched_assets
from mrc.data.perception.stream import feeds_of
from mrc.data.providers.fetching import fetch
from mrc.data.storage.merging import latest_bars
from mrc.data.window import first_bar_day
from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.alerts import Alerts
from mrc.live.clients import CatalogQuotes
from mrc.live.waiting import News, in_thread
from mrc.settings import Settings
from mrc.settings.live import Venue

# Binance sends a quote only when it changes.
_MAX_QUOTE_AGE_NS = 300 * 10**9
_MAX_SPREAD = 0.02
_LEAST_TRIES = 3


class ReplayMarket:
    def __init__(self, market: MarketData, quotes: CatalogQuotes, gateway: Gateway, news: News) -> None:
        self._market, self._quotes, self._gateway, self._news = market, quotes, gateway, news
        self._closes: Mapping[str, float] = {}

    async def history(self, first_day: int, last_day: int) -> MarketData:
        return self._market

    async def await_prices(self, closes: Mapping[str, float]) -> None:
        self._closes, shown = closes, self._quotes.show(closes)
        await self._news.until(
            lambda: all((quote := self._gateway.quote(asset)) and quote.ts_init == shown for asset in closes)
        )

    def price(self, asset: str) -> float | None:
        return self._closes.get(asset)


class VenueMarket:
    def __init__(
        self, settings: Settings, venue: Venue, gateway: Gateway, news: News, alerts: Alerts, now: Callable[[], float]
    ) -> None:
        self._settings, self._venue, self._gateway = settings, venue, gateway
        self._news, self._alerts, self._now = news, alerts, now

    async def history(self, first_day: int, last_day: int) -> MarketData:
        """All that decisions on these days look at. Where both have a bar, the catalog's counts."""
        settings = self._settings
        if settings.live.refresh_signals:
            await self._refresh_signals(last_day + 1)
        names, since = settings.market, first_bar_day(settings, first_day)
        assets, catalog = watched_assets(settings.universe, settings), Catalog.of(settings)
        stored = await in_thread(lambda: catalog.load(assets, since, last_day, first_day - SIGNAL_DAYS))
        # The pairs that are only traded need no history.
        starts = {names.quote: first_day, names.observed.quote: since}
        bars = {names.quote: dict(stored.traded_bars), names.observed.quote: dict(stored.bars)}
        lacking = {}
        for feed in feeds_of(settings):
            known = bars[feed.quote][feed.asset].day.tolist() if feed.asset in bars[feed.quote] else ()
            lacking[feed] = min(set(range(starts[feed.quote], last_day + 2)).difference(known))
        await self._await_bars(lacking, last_day)

        for (asset, quote), rows in self._gateway.bars.items():
            if days := sorted(day for day in rows if starts[quote] <= day <= last_day):
                fresh = Bars(np.array(days), *np.array([rows[day] for day in days]).T)
                bars[quote][asset] = latest_bars([fresh, bars[quote][asset]] if asset in bars[quote] else [fresh])[0]
        missing = [
            asset
            for asset in settings.universe
            if any(asset not in each or each[asset].day[-1] < last_day for each in bars.values())
        ]
        if len(missing) > settings.live.guards.max_missing_share * len(settings.universe):
            raise RunError(
                f"Not deciding on stale data: there is no bar of {to_date(last_day)} for {', '.join(missing)}."
            )
        if missing:
            self._alerts.send(
                "warning", f"No bar of {to_date(last_day)} for {', '.join(missing)}: frozen for this day."
            )
        return replace(
            stored, bars=bars[names.observed.quote], traded=None if stored.traded is None else bars[names.quote]
        )

    async def await_prices(self, closes: Mapping[str, float]) -> None:
        listed = [asset for asset in closes if self._gateway.trades(asset)]
        # Binance allows a few subscriptions a second.
        await self._news.until(lambda: all(map(self.price, listed)), self._settings.live.timeout_seconds + len(listed))

    def price(self, asset: str) -> float | None:
        """The middle of a fresh quote, from a book that is not hollow."""
        quote = self._gateway.quote(asset)
        if quote is None or time.time_ns() - quote.ts_init > _MAX_QUOTE_AGE_NS:
            return None
        bid, ask = float(quote.bid_price), float(quote.ask_price)
        return (bid + ask) / 2 if 0 < bid <= ask <= bid * (1 + _MAX_SPREAD) else None

    async def _refresh_signals(self, today: int) -> None:
        """A provider's failure leaves its signals to go stale, and then missing; it does not stop the day."""
        if Catalog.of(self._settings).is_foreign:
            advice = "Import it into a catalog of mrc's own, or set live.refresh_signals=false."
            self._alerts.send("warning", f"Signals were not refreshed: mrc never writes to this catalog. {advice}")
            return
        left_out = ("binance", "binance_futures") if self._venue in ("testnet", "demo") else ("binance",)
        providers = [provider for provider in self._settings.fetch.providers if provider not in left_out]
        self._alerts.log("Refreshing signals.")
        report = await in_thread(lambda: fetch(self._settings, providers, today))
        for provider, failure in report.failures.items():
            self._alerts.send("warning", f"Signals from {provider} were not refreshed: {failure}")

    async def _await_bars(self, lacking: Mapping[Feed, int], last_day: int) -> None:
        """`lacking` has each pair's first day without a bar."""
        live, gateway = self._settings.live, self._gateway
        deadline = (
            time.monotonic() + (last_day + 1) * 86_400 + live.delay_seconds + live.bar_deadline_seconds - self._now()
        )
        start = {feed: day for feed, day in lacking.items() if feed in gateway.listed}
        tries = 0
        while wanting := [feed for feed, day in start.items() if day <= last_day]:
            if tries >= _LEAST_TRIES and time.monotonic() >= deadline:
                return
            await asyncio.sleep(live.timeout_seconds / 3 if tries else 0)
            tries += 1
            for feed in wanting:
                answers = gateway.answers
                gateway.ask_for_bars(feed, start[feed])
                await self._news.until(lambda answers=answers: gateway.answers > answers, live.timeout_seconds)  # type: ignore[misc]
                start[feed] = max([start[feed], *(day + 1 for day in gateway.bars.get(feed, ()))])
