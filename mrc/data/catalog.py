"""The data catalog: a NautilusTrader `ParquetDataCatalog` that can be updated safely and read quickly."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mrc.data.market import Bars, MarketData, Observations
from mrc.data.names import signal_asset
from mrc.data.storage import parquet
from mrc.data.storage.checks import check
from mrc.data.storage.merging import Changes, merge_bars, merge_signal
from mrc.data.storage.store import Store, reading, writing
from mrc.days import DAY_NS, close_ns

# Their signals describe the whole market, whatever the universe.
BELLWETHERS = frozenset({"BTC", "ETH"})


@dataclass(frozen=True, slots=True)
class UpdateReport:
    """What an update did, by asset and by signal name."""

    bars: dict[str, Changes] = field(default_factory=dict)
    signals: dict[str, Changes] = field(default_factory=dict)

    @property
    def total(self) -> Changes:
        return sum([*self.bars.values(), *self.signals.values()], Changes())


class Catalog:
    """Only `update` creates or changes anything on disk. Every call sees one consistent state."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def coverage(self) -> dict[str, tuple[int, int]]:
        """Each asset's first and last day, from the manifest alone."""
        with reading(self.path) as store:
            files = store.manifest.bars if store else {}
        return {asset: (file.first, file.last) for asset, file in files.items()}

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
        bars: dict[str, Bars] = {}
        signals: dict[str, Observations] = {}
        with reading(self.path) as store:
            if store is None:
                return MarketData()
            wanted = list(store.manifest.bars if assets is None else assets)
            for asset in wanted:
                if file := store.manifest.bars.get(asset):
                    days = parquet.decode_bars(store.read(file))
                    start = 0 if first_day is None else np.searchsorted(days.day, first_day)
                    stop = len(days) if last_day is None else np.searchsorted(days.day, last_day, side="right")
                    if start < stop:
                        bars[asset] = days.take(slice(start, stop))
            subjects = {None, *BELLWETHERS, *wanted}
            for name, file in store.manifest.signals.items():
                if assets is None or signal_asset(name) in subjects:
                    rows = _known(parquet.decode_signal(store.read(file)), signals_from_day, last_day)
                    if len(rows):
                        signals[name] = rows
            filters = {asset: store.manifest.filters[asset] for asset in bars if asset in store.manifest.filters}
        return MarketData(bars, signals, filters)

    def update(self, data: MarketData) -> UpdateReport:
        """Merge `data` in, all or nothing. New rows replace stored ones of the same key; the rest stay."""
        check(data)
        with writing(self.path) as store:
            store.manifest.filters.update(data.filters)
            return UpdateReport(
                {asset: _update_bars(store, asset, bars) for asset, bars in data.bars.items() if len(bars)},
                {name: _update_signal(store, name, rows) for name, rows in data.signals.items() if len(rows)},
            )


def _known(rows: Observations, from_day: int | None, last_day: int | None) -> Observations:
    if last_day is not None:
        rows = rows.take(rows.published <= close_ns(last_day))
    return rows if from_day is None else rows.take(rows.time >= from_day * DAY_NS)


def _update_bars(store: Store, asset: str, new: Bars) -> Changes:
    file = store.manifest.bars.get(asset)
    merged, changes = merge_bars(parquet.decode_bars(store.read(file)) if file else None, new)
    if changes.alters:
        bars, instrument = parquet.encode_bars(asset, merged)
        first, last = int(merged.day[0]), int(merged.day[-1])
        store.manifest.bars[asset] = store.stage(bars.path, bars.content, first, last)
        store.manifest.instruments[asset] = store.stage(instrument.path, instrument.content, first, last)
    return changes


def _update_signal(store: Store, name: str, new: Observations) -> Changes:
    file = store.manifest.signals.get(name)
    merged, changes = merge_signal(parquet.decode_signal(store.read(file)) if file else None, new)
    if changes.alters:
        path, content = parquet.encode_signal(name, merged)
        first, last = int(merged.time.min()) // DAY_NS, int(merged.time.max()) // DAY_NS
        store.manifest.signals[name] = store.stage(path, content, first, last)
    return changes
