"""The data catalog: a NautilusTrader `ParquetDataCatalog` that can be updated safely and read quickly."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from mrc.data.market import Bars, Filters, MarketData, Observations
from mrc.data.names import Pair, signal_asset
from mrc.data.publication import corrected
from mrc.data.renames import continuous, symbols_of
from mrc.data.storage import parquet
from mrc.data.storage.checks import check
from mrc.data.storage.foreign import NautilusFiles, catalog_files, is_catalog
from mrc.data.storage.merging import Changes, merge_bars, merge_signal
from mrc.data.storage.store import Store, has_manifest, reading, remember, restore, writing
from mrc.days import DAY_NS, close_ns
from mrc.errors import DataError
from mrc.settings import Settings
from mrc.settings.market import Market, MarketSettings

# Their signals describe the whole market, whatever the universe.
BELLWETHERS = frozenset({"BTC", "ETH"})


@dataclass(frozen=True, slots=True)
class UpdateReport:
    """What an update did, by `Pair` key and by signal name."""

    bars: dict[str, Changes] = field(default_factory=dict)
    signals: dict[str, Changes] = field(default_factory=dict)

    @property
    def total(self) -> Changes:
        return sum([*self.bars.values(), *self.signals.values()], Changes())


class Catalog:
    """Only `update`, `merge` and `undo_import` create or change anything on disk. Every call sees one consistent state.

    A folder that NautilusTrader alone wrote is read as it is, and never written to.
    """

    def __init__(self, path: Path, market: MarketSettings | None = None) -> None:
        self.path = path
        self.market = market or MarketSettings()
        self._foreign: NautilusFiles | None = None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(Path(settings.catalog).expanduser(), settings.market)

    @property
    def is_foreign(self) -> bool:
        return not has_manifest(self.path) and is_catalog(self.path)

    @property
    def notes(self) -> list[str]:
        """What was left out of a foreign catalog, of all that has been read."""
        return self._foreign.notes if self._foreign else []

    def notes_on(self, assets: Iterable[str]) -> list[str]:
        names = tuple(assets)
        return [note for note in self.notes if note.startswith(names)]

    def pairs(self) -> list[Pair]:
        with self._reading() as source:
            return source.pairs

    def coverage(self, assets: Iterable[str] | None = None, *, traded: bool = False) -> dict[str, tuple[int, int]]:
        """Each asset's first and last day, in the quote that the council reads or in the one that it trades."""
        market = self.market.traded if traded else self.market.observed
        with self._reading() as source:
            if isinstance(source, _Stored) and not self.market.renames:
                return {pair.asset: source.span(pair) for pair in _select(source, market, assets)}
            found = self._bars_within(source, market, assets, None, None)
        return {asset: (int(bars.day[0]), int(bars.day[-1])) for asset, bars in found.items()}

    def load(
        self,
        assets: Iterable[str] | None = None,
        first_day: int | None = None,
        last_day: int | None = None,
        signals_from_day: int | None = None,
    ) -> MarketData:
        """Bars of `first_day`..`last_day`, and signals from `signals_from_day` on that were known by the last close.

        Signals about other assets than these, BTC and ETH are left out, and so is any series without a row.
        """
        wanted = None if assets is None else list(assets)
        observed, market = self.market.observed, self.market.traded
        with self._reading() as source:
            bars = self._bars_within(source, observed, wanted, first_day, last_day)
            traded = bars
            if market != observed:
                traded = self._bars_within(source, market, wanted, first_day, last_day)
            newest = {asset: Pair(symbols_of(asset, self.market.renames)[-1], market) for asset in traded}
            filters = {
                asset: found
                for asset, pair in newest.items()
                if pair in source.pairs and (found := source.filters(pair))
            }
            signals = _signals(source, wanted, signals_from_day, last_day)
        return MarketData(bars, signals, filters, None if market == observed else traded)

    def load_signals(self, assets: Iterable[str]) -> dict[str, Observations]:
        with self._reading() as source:
            return _signals(source, assets, None, None)

    def load_pairs(self, pairs: Iterable[Pair]) -> dict[str, Bars]:
        """By `Pair` key."""
        with self._reading() as source:
            return {str(pair): source.bars(pair) for pair in pairs}

    def update(self, data: MarketData) -> UpdateReport:
        """Merge in data of this catalog's market, as `load` gives it."""
        observed, traded = self.market.observed, self.market.traded
        bars = {str(Pair(asset, observed)): each for asset, each in data.bars.items()}
        bars |= {str(Pair(asset, traded)): each for asset, each in (data.traded or {}).items()}
        filters = {str(Pair(asset, traded)): each for asset, each in data.filters.items()}
        return self.merge(MarketData(bars, data.signals, filters))

    def merge(
        self, data: MarketData, *, undoable: bool = False, fetched: Mapping[str, tuple[int, int]] | None = None
    ) -> UpdateReport:
        """Merge in data by `Pair` key, all or nothing. New rows replace stored ones of the same key; the rest stay."""
        check(data)
        with writing(self.path) as store:
            before = copy.deepcopy(store.manifest) if undoable else None
            store.manifest.filters.update(data.filters)
            store.manifest.fetched.update(fetched or {})
            report = UpdateReport(
                {key: _update_bars(store, key, bars) for key, bars in data.bars.items() if len(bars)},
                {name: _update_signal(store, name, rows) for name, rows in data.signals.items() if len(rows)},
            )
            if before is not None:
                remember(store, before)
            return report

    def preview(self, data: MarketData) -> UpdateReport:
        """What `merge` would change."""
        check(data)
        with self._reading() as source:
            bars = {str(pair): source.bars(pair) for pair in source.pairs if str(pair) in data.bars}
            signals = source.signals(lambda name: name in data.signals)
        return UpdateReport(
            {key: merge_bars(bars.get(key), new)[1] for key, new in data.bars.items()},
            {name: merge_signal(signals.get(name), new)[1] for name, new in data.signals.items()},
        )

    def undo_import(self) -> list[str]:
        """Returns the series that are as they were before it."""
        if not has_manifest(self.path):
            raise DataError(f"{self.path} has no import to undo. Name the catalog with --catalog.")
        with writing(self.path) as store:
            return restore(store)

    def fetched(self) -> dict[str, tuple[int, int]]:
        with reading(self.path) as store:
            return store.manifest.fetched if store else {}

    def check_writable(self) -> None:
        """Before long work whose result could not be stored."""
        with reading(self.path):
            pass

    def other_markets(self) -> str:
        """A sentence on the bars that other settings would find, or none."""
        counts = Counter(pair.market for pair in self.pairs() if pair.market != self.market.observed)
        counts.pop(self.market.traded, None)
        listed = "; ".join(f"{count:,} in {market} ({market.flags})" for market, count in counts.most_common(3))
        return f"It has other pairs: {listed}." if counts else ""

    def _bars_within(
        self,
        source: "_Source",
        market: Market,
        assets: Iterable[str] | None,
        first_day: int | None,
        last_day: int | None,
    ) -> dict[str, Bars]:
        listed, renames, bars = {pair.asset: pair for pair in _select(source, market, None)}, self.market.renames, {}
        for asset in dict.fromkeys(symbols_of(each, renames)[-1] for each in listed) if assets is None else assets:
            days = continuous(asset, renames, lambda symbol: source.bars(listed[symbol]) if symbol in listed else None)
            if days is not None:
                start = 0 if first_day is None else days.day.searchsorted(first_day)
                stop = len(days) if last_day is None else days.day.searchsorted(last_day, side="right")
                if start < stop:
                    bars[asset] = days.take(slice(start, stop))
        return bars

    @contextmanager
    def _reading(self) -> Iterator["_Source"]:
        if self.is_foreign:
            self._foreign = self._foreign or NautilusFiles(catalog_files(self.path), self.market)
            yield self._foreign
        else:
            with reading(self.path) as store:
                yield NautilusFiles((), self.market) if store is None else _Stored(store)


class _Stored:
    """Our own files, read as `NautilusFiles` are."""

    def __init__(self, store: Store) -> None:
        self._store, self._manifest = store, store.manifest
        self.pairs = [Pair.of_key(key) for key in store.manifest.bars]

    def span(self, pair: Pair) -> tuple[int, int]:
        file = self._manifest.bars[str(pair)]
        return file.first, file.last

    def bars(self, pair: Pair) -> Bars:
        return parquet.decode_bars(self._store.read(self._manifest.bars[str(pair)]))

    def filters(self, pair: Pair) -> Filters | None:
        return self._manifest.filters.get(str(pair))

    def signals(self, wanted: Callable[[str], bool]) -> dict[str, Observations]:
        files = self._manifest.signals
        return {name: parquet.decode_signal(self._store.read(file)) for name, file in files.items() if wanted(name)}


type _Source = _Stored | NautilusFiles


def _select(source: _Source, market: Market, assets: Iterable[str] | None) -> list[Pair]:
    listed = {pair.asset: pair for pair in source.pairs if pair.market == market}
    return list(listed.values()) if assets is None else [listed[asset] for asset in assets if asset in listed]


def _signals(
    source: _Source, assets: Iterable[str] | None, from_day: int | None, last_day: int | None
) -> dict[str, Observations]:
    subjects = {None, *BELLWETHERS, *(assets or ())}
    stored = source.signals(lambda name: assets is None or signal_asset(name) in subjects)
    return {
        name: known for name, rows in stored.items() if len(known := _known(corrected(name, rows), from_day, last_day))
    }


def _known(rows: Observations, from_day: int | None, last_day: int | None) -> Observations:
    if last_day is not None:
        rows = rows.take(rows.published <= close_ns(last_day))
    return rows if from_day is None else rows.take(rows.time >= from_day * DAY_NS)


def _update_bars(store: Store, key: str, new: Bars) -> Changes:
    file = store.manifest.bars.get(key)
    merged, changes = merge_bars(parquet.decode_bars(store.read(file)) if file else None, new)
    if changes.alters:
        bars, instrument = parquet.encode_bars(Pair.of_key(key), merged)
        first, last = int(merged.day[0]), int(merged.day[-1])
        store.manifest.bars[key] = store.stage(bars.path, bars.content, first, last)
        store.manifest.instruments[key] = store.stage(instrument.path, instrument.content, first, last)
    return changes


def _update_signal(store: Store, name: str, new: Observations) -> Changes:
    file = store.manifest.signals.get(name)
    merged, changes = merge_signal(parquet.decode_signal(store.read(file)) if file else None, new)
    if changes.alters:
        path, content = parquet.encode_signal(name, merged)
        first, last = int(merged.time.min()) // DAY_NS, int(merged.time.max()) // DAY_NS
        store.manifest.signals[name] = store.stage(path, content, first, last)
    return changes
