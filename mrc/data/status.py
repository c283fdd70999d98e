"""What the catalog holds: each series' span, and its holes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrc.data.anomalies import Anomaly, Gap, find_anomalies, find_gaps
from mrc.data.catalog import Catalog
from mrc.data.market import MarketData, Observations
from mrc.data.publication import FRED
from mrc.data.readers.kinds.signals import WEB3
from mrc.days import DAY_NS
from mrc.errors import DataError

_OTHER_MACRO = ("funding/BTC", "basis/BTC", "sentiment/fear_greed", "polymarket", "posts")


@dataclass(frozen=True, slots=True)
class AssetStatus:
    asset: str
    first: int
    last: int
    rows: int
    gaps: list[Gap]
    anomalies: list[Anomaly]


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

    def shortfalls(self, universe: Sequence[str]) -> dict[str, list[str]]:
        """What each built-in agent lacks at the last bar."""
        last = max((asset.last for asset in self.assets), default=0)
        priced = {asset.asset for asset in self.assets if asset.last == last}
        current = {signal.name for signal in self.signals if not signal.ended}

        def lacking(names: Iterable[str]) -> list[str]:
            return [name for name in names if not any(each == name or each.startswith(f"{name}/") for each in current)]

        web3 = (f"web3/{name}" for name in WEB3)
        return {
            "market": [f"{asset} prices" for asset in universe if asset not in priced],
            "onchain": lacking(f"onchain/{asset}" for asset in universe),
            "macro": lacking([*(f"fred/{name}" for name in FRED), *web3, *_OTHER_MACRO]),
        }


def catalog_status(catalog: Catalog) -> Status:
    data = catalog.load()
    if not data.bars and not data.signals and not catalog.pairs():
        raise DataError(
            f"The catalog {catalog.path} is empty. Fill it with `mrc data fetch` or `mrc data import PATH`."
        )
    traded = {f"{asset}/{catalog.market.quote}": bars for asset, bars in (data.traded or {}).items()}
    return describe(replace(data, bars={**data.bars, **traded}))


def describe(data: MarketData) -> Status:
    assets = [
        AssetStatus(asset, int(bars.day[0]), int(bars.day[-1]), len(bars), find_gaps(bars), find_anomalies(bars))
        for asset, bars in sorted(data.bars.items())
    ]
    last_close = max(((asset.last + 1) * DAY_NS for asset in assets), default=0)
    return Status(assets, [_signal_status(name, rows, last_close) for name, rows in sorted(data.signals.items())])


def _signal_status(name: str, rows: Observations, last_close: int) -> SignalStatus:
    expires = np.maximum.accumulate(rows.expires)
    lapses = int((rows.published[1:] > expires[:-1]).sum())
    first, last = int(rows.time.min()) // DAY_NS, int(rows.time.max()) // DAY_NS
    return SignalStatus(name, first, last, len(rows), lapses, bool(expires[-1] < last_close))
