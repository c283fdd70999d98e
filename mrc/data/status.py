"""What the catalog holds: each series' span, and its holes."""

from dataclasses import dataclass

import numpy as np

from mrc.data.catalog import Catalog
from mrc.data.gaps import Gap, find_gaps
from mrc.data.market import MarketData, Observations
from mrc.days import DAY_NS
from mrc.errors import DataError


@dataclass(frozen=True, slots=True)
class AssetStatus:
    asset: str
    first: int
    last: int
    rows: int
    gaps: list[Gap]


@dataclass(frozen=True, slots=True)
class SignalStatus:
    """`lapses` counts the times it expired before its next value. `ended` says it is expired at the last bar."""

    name: str
    first: int
    last: int
    rows: int
    lapses: int
    ended: bool


@dataclass(frozen=True, slots=True)
class Status:
    assets: list[AssetStatus]
    signals: list[SignalStatus]


def catalog_status(catalog: Catalog) -> Status:
    data = catalog.load()
    if not data.bars and not data.signals:
        raise DataError(f"The catalog {catalog.path} is empty. Fill it with `mrc data import PATH`.")
    return describe(data)


def describe(data: MarketData) -> Status:
    assets = [
        AssetStatus(asset, int(bars.day[0]), int(bars.day[-1]), len(bars), find_gaps(bars))
        for asset, bars in sorted(data.bars.items())
    ]
    last_close = max(((asset.last + 1) * DAY_NS for asset in assets), default=0)
    return Status(assets, [_signal_status(name, rows, last_close) for name, rows in sorted(data.signals.items())])


def _signal_status(name: str, rows: Observations, last_close: int) -> SignalStatus:
    expires = np.maximum.accumulate(rows.expires)
    lapses = int((rows.published[1:] > expires[:-1]).sum())
    first, last = int(rows.time.min()) // DAY_NS, int(rows.time.max()) // DAY_NS
    return SignalStatus(name, first, last, len(rows), lapses, bool(expires[-1] < last_close))
