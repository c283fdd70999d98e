"""What all real exchanges share. Each supplies a `Market` and an `Account`, and this does the rest."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrc.data.anomalies import find_anomalies
from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.data.perception.market_day import SIGNAL_DAYS, watched_assets
from mrc.data.perception.stream import Feed, feeds_of
from mrc.data.renames import continuous
from mrc.data.storage.merging import latest_bars
from mrc.data.universe import is_open, resolve_universe
from mrc.data.window import first_bar_day
from mrc.days import DAY_SECONDS, to_date
from mrc.decision.inputs import resolve_agents
from mrc.errors import RunError, SettingsError
from mrc.live.exchange.interface import (
    UNLISTED,
    Account,
    Exchange,
    Finding,
    OrderRefused,
    PairRules,
    Prepared,
    Quote,
    Surroundings,
)
from mrc.live.exchange.selection import select, with_coins
from mrc.live.state import keys
from mrc.portfolio.sizing import with_price_allowance
from mrc.settings import Settings, load_settings
from mrc.settings.providers import Provider

_LEAST_TRIES = 3


class Market(ABC):
    """An exchange's public data, which needs no key."""

    name: str

    @abstractmethod
    def measure_clock(self) -> tuple[int, int]:
        """How far this machine's clock is ahead of the exchange's, and how far off that may be, in milliseconds."""

    @abstractmethod
    def rules(self, pairs: Sequence[Feed] | None) -> dict[Feed, PairRules]:
        """Of those that it lists; for None, of all."""

    @abstractmethod
    def today(self, pair: Feed) -> int | None:
        """The UTC day of its running bar."""

    @abstractmethod
    def quote(self, pair: Feed) -> Quote | None: ...

    @abstractmethod
    def daily_bars(self, pair: Feed, first_day: int, last_day: int) -> dict[int, list[float]]:
        """Open, high, low, close and volume, by UTC day. Empty for a pair that it does not know."""

    @abstractmethod
    def close(self) -> None: ...


class RealTimeExchange(Exchange):
    def __init__(self, prepared: Prepared, surroundings: Surroundings) -> None:
        self._given = self.settings = given = prepared.settings
        self._around, self._quote = surroundings, given.market.quote
        if is_open(given):
            self.settings = with_coins(given, surroundings.journal.get(keys.FOLLOWED) or given.regime.basket)
        self.costs, self.renames = with_price_allowance(given.costs), given.market.renames
        self.market, self.account = self.connect(given, surroundings)
        self._rules: dict[Feed, PairRules] = {}
        self._closed_day = 0

    @abstractmethod
    def connect(self, settings: Settings, surroundings: Surroundings) -> tuple[Market, Account]:
        """It sends no request."""

    @classmethod
    def prepare(cls, settings: Settings) -> Prepared:
        if settings.agents.kind == "recorded" or settings.simulated or settings.resample_days:
            raise SettingsError(
                f"Recorded views and simulated markets cannot trade on {cls.venue}. Use --venue replay."
            )
        if settings.selection.file:  # read again each day; a wrong one is refused now
            settings = load_settings(settings, {"selection.file": resolve_universe(settings).selection.file})
        settings, _, notices = resolve_agents(settings)
        return Prepared(load_settings(settings, {"catalog": Path(settings.catalog).expanduser().resolve()}), notices)

    @classmethod
    def signal_providers(cls, wanted: Sequence[Provider]) -> Sequence[Provider]:
        return wanted

    def close(self) -> None:
        self.market.close()

    def traded_days(self) -> range:
        """The last that has closed, once `live.delay_seconds` have passed."""
        today = int(self._around.now() - self.settings.live.delay_seconds) // DAY_SECONDS
        return range(today - 1, today)

    def follow(self, days: range) -> None:
        if is_open(self._given):
            self.settings = select(self._given, days, self.market, self._around)
            self._around.journal.put(keys.FOLLOWED, self.settings.universe)

    def load_rules(self, assets: Iterable[str]) -> None:
        pairs = dict.fromkeys([*feeds_of(self.settings), *(Feed(asset, self._quote) for asset in assets)])
        listed = self.market.rules(list(pairs))
        # The drawdown guard asks for its own coins in the middle of a day.
        self._rules = {pair: rules for pair, rules in self._rules.items() if pair not in pairs} | listed
        # By the exchange's calendar, since `flatten` works even if this machine's clock is wrong.
        days = (self.market.today(pair) for pair, rules in listed.items() if not rules.closed)
        self._closed_day = next(filter(None, days), int(self._around.now()) // DAY_SECONDS) - 1

    def rules(self, asset: str) -> PairRules:
        if (rules := self._rules.get(Feed(asset, self._quote))) is None:
            return UNLISTED
        least = max(rules.least_value, self.settings.execution.min_order)
        return replace(rules, lot=replace(rules.lot, min_value=least))

    def last_closed_day(self) -> int:
        return self._closed_day

    def quote(self, asset: str) -> Quote | None:
        return None if self.rules(asset).closed else self.market.quote(Feed(asset, self._quote))

    def closes(self, asset: str, first_day: int, last_day: int) -> Mapping[int, float]:
        pair = Feed(asset, self._quote)
        bars = self.market.daily_bars(pair, first_day, last_day) if pair in self._rules else {}
        return {day: close for day, (*_, close, _) in bars.items()}

    def check_clock(self) -> Finding:
        lead, doubt = self.market.measure_clock()
        # Where no order is signed, it matters only that no day is decided before its bar has closed.
        ahead, behind = self.account.clock_limits_ms or (1000 * max(1, self.settings.live.delay_seconds), np.inf)
        if lead - doubt >= ahead or -lead - doubt >= behind:
            raise RunError(
                f"This machine's clock is {abs(lead) / 1000:.1f} s {'ahead of' if lead > 0 else 'behind'} "
                f"{self.market.name}'s, too far for the day's orders. Synchronise it, as with NTP. "
                "`mrc live flatten` works meanwhile."
            )
        return Finding("Clock", f"{lead:+,} ms from {self.market.name}'s.")

    def check_pairs(self) -> Iterator[Finding]:
        good = tested = 0
        for asset in self.settings.universe:
            rules = self.rules(asset)
            try:
                if rules.closed:
                    raise OrderRefused(rules.closed)
                if not self.account.is_simulated and (quote := self.quote(asset)):
                    quantity = max(2 * rules.lot.min_value / quote.last, rules.lot.min_quantity) + rules.lot.step
                    tested += self.account.test_order(asset, rules.lot.floor(quantity))
                good += 1
            except OrderRefused as why:
                yield Finding("Pairs", f"{asset} cannot be traded: {why}.", trouble=True)
        if good:
            tests = "" if self.account.is_simulated else f", and {tested} passed a test order"
            yield Finding("Pairs", f"{good} in {self._quote} are trading{tests}.")

    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        """Where both have a bar, the catalog's counts."""
        settings = self.settings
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
                    self._around.alerts.send("warning", f"A bar of {asset} is suspect: {anomaly}.")
        traded = None if stored.traded is None else bars[names.quote]
        return replace(stored, bars=bars[names.observed.quote], traded=traded)

    def _check_missing(self, bars: Mapping[str, dict[str, Bars]], day: int) -> None:
        universe = self.settings.universe
        missing = [
            asset for asset in universe if any(asset not in each or each[asset].day[-1] < day for each in bars.values())
        ]
        text = f"no bar of {to_date(day)} for {', '.join(missing)}"
        if closed := [asset for asset in missing if self.rules(asset).closed]:
            text += f". Not trading at the exchange: {', '.join(closed)}; if that is for good, take it out of universe"
        if len(missing) > self.settings.live.guards.max_missing_share * len(universe):
            raise RunError(f"Not deciding on stale data: there is {text}.")
        if missing:
            self._around.alerts.send("warning", f"Frozen for this day, as there is {text}.")

    def _await_bars(self, lacking: Mapping[Feed, int], last_day: int) -> dict[Feed, dict[int, list[float]]]:
        """`lacking` has each pair's first day without a bar. Only a pair that is trading is waited for."""
        live = self.settings.live
        due = (last_day + 1) * DAY_SECONDS + live.delay_seconds + live.bar_deadline_seconds
        deadline, tries = time.monotonic() + due - self._around.now(), 0
        found: dict[Feed, dict[int, list[float]]] = {}
        waiting = [feed for feed, day in lacking.items() if day <= last_day and feed in self._rules]
        while waiting and (tries < _LEAST_TRIES or time.monotonic() < deadline):
            self._around.waiter.idle(live.timeout_seconds / 3 if tries else 0)
            tries += 1
            for feed in waiting:
                self._around.waiter.check()
                found[feed] = self.market.daily_bars(feed, lacking[feed], last_day)
            trading = {feed for feed, rules in self._rules.items() if not rules.closed}
            waiting = [feed for feed in waiting if last_day not in found[feed] and feed in trading]
        return found
