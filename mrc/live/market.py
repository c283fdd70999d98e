"""A live session's market: history from the catalog and the venue, and current prices."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.data.perception.market_day import SIGNAL_DAYS, bar_days, watched_assets
from mrc.data.providers.fetching import fetch
from mrc.data.storage.merging import latest_bars
from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.alerts import Alerts
from mrc.live.node import CatalogQuotes
from mrc.live.waiting import News, in_thread
from mrc.settings import Settings
from mrc.settings.live import Venue

# Binance sends a quote only when it changes.
_MAX_QUOTE_AGE_NS = 300 * 10**9
_MAX_SPREAD = 0.02
_LEAST_TRIES = 3


class ReplayMarket:
    def __init__(self, market: MarketData, quotes: CatalogQuotes, gateway: Any, news: News) -> None:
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
        self, settings: Settings, venue: Venue, gateway: Any, news: News, alerts: Alerts, now: Callable[[], float]
    ) -> None:
        self._settings, self._venue, self._gateway = settings, venue, gateway
        self._news, self._alerts, self._now = news, alerts, now

    async def history(self, first_day: int, last_day: int) -> MarketData:
        """All that decisions on these days look at. Where both have a bar, the catalog's counts."""
        settings = self._settings
        if settings.live.refresh_signals:
            await self._refresh_signals(last_day + 1)
        assets = watched_assets(settings.universe, settings)
        since = first_day - settings.regime.warmup_days - bar_days(settings)
        catalog = Catalog(Path(settings.catalog).expanduser())
        stored = await in_thread(lambda: catalog.load(assets, since, last_day, first_day - SIGNAL_DAYS))
        known = {asset: set(stored.bars[asset].day.tolist()) if asset in stored.bars else set() for asset in assets}
        await self._await_bars(known, since, last_day)

        bars = dict(stored.bars)
        for asset, rows in self._gateway.bars.items():
            if days := sorted(day for day in rows if since <= day <= last_day):
                fresh = Bars(np.array(days), *np.array([rows[day] for day in days]).T)
                bars[asset] = latest_bars([fresh, bars[asset]] if asset in bars else [fresh])[0]
        missing = [asset for asset in settings.universe if asset not in bars or bars[asset].day[-1] < last_day]
        if len(missing) > settings.live.guards.max_missing_share * len(settings.universe):
            raise RunError(
                f"Not deciding on stale data: there is no bar of {to_date(last_day)} for {', '.join(missing)}."
            )
        if missing:
            self._alerts.send(
                "warning", f"No bar of {to_date(last_day)} for {', '.join(missing)}: frozen for this day."
            )
        return replace(stored, bars=bars)

    async def await_prices(self, closes: Mapping[str, float]) -> None:
        listed = [asset for asset in closes if asset in self._gateway.listed]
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
        left_out = ("binance", "binance_futures") if self._venue in ("testnet", "demo") else ("binance",)
        providers = [provider for provider in self._settings.fetch.providers if provider not in left_out]
        self._alerts.log("Refreshing signals.")
        report = await in_thread(lambda: fetch(self._settings, providers, today))
        for provider, failure in report.failures.items():
            self._alerts.send("warning", f"Signals from {provider} were not refreshed: {failure}")

    async def _await_bars(self, known: dict[str, set[int]], since: int, last_day: int) -> None:
        live, gateway = self._settings.live, self._gateway
        deadline = (
            time.monotonic() + (last_day + 1) * 86_400 + live.delay_seconds + live.bar_deadline_seconds - self._now()
        )
        start = {
            asset: min(set(range(since, last_day + 2)) - days)
            for asset, days in known.items()
            if asset in gateway.listed
        }
        tries = 0
        while wanting := [asset for asset, day in start.items() if day <= last_day]:
            if tries >= _LEAST_TRIES and time.monotonic() >= deadline:
                return
            await asyncio.sleep(live.timeout_seconds / 3 if tries else 0)
            tries += 1
            for asset in wanting:
                answers = gateway.answers
                gateway.ask_for_bars(asset, start[asset])
                await self._news.until(lambda answers=answers: gateway.answers > answers, live.timeout_seconds)  # type: ignore[misc]
                start[asset] = max([start[asset], *(day + 1 for day in gateway.bars.get(asset, ()))])
