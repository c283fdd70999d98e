"""Market data in memory: what readers produce, the catalog stores and a run is fed from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mrc.council.arrays import Floats

type Integers = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class _Table:
    """Columns of one length."""

    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, column.name) for column in fields(self)]

    def __len__(self) -> int:
        return len(self.columns()[0])

    def take(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(*(column[rows] for column in self.columns()))


@dataclass(frozen=True, slots=True)
class Bars(_Table):
    """One asset's complete UTC days, oldest first. `day` counts from 1970-01-01; a gap has no row."""

    day: Integers
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    volume: Floats


@dataclass(frozen=True, slots=True)
class Observations(_Table):
    """One signal's values in order of publication. Times are UTC nanoseconds.

    `time` is what a value measures, `published` when it became known, and `expires` when it stops
    counting as current unless a newer one has come. `weight` is a post's engagement weight and
    `label` a prediction market's question; other signals have 1 and "".
    """

    time: Integers
    published: Integers
    expires: Integers
    value: Floats
    weight: Floats
    label: NDArray[np.object_]

    @classmethod
    def plain(cls, time: Integers, published: Integers, expires: Integers, value: Floats) -> Self:
        return cls(time, published, expires, value, np.ones(len(time)), np.full(len(time), "", object))


@dataclass(frozen=True, slots=True)
class Filters:
    """An exchange's limits on a market order; 0 where it has none."""

    step: float = 0.0
    min_quantity: float = 0.0
    max_quantity: float = 0.0
    min_value: float = 0.0

    @property
    def is_binding(self) -> bool:
        """A step alone may be no more than the decimals of the volume."""
        return bool(self.min_quantity or self.min_value)


@dataclass(frozen=True, slots=True)
class MarketData:
    """Bars by asset (`BTC`) and signals by name (`onchain/BTC/TxCnt`).

    The council reads `bars`. Where it trades in another quote, `traded` has the bars of those pairs.
    """

    bars: Mapping[str, Bars] = field(default_factory=dict)
    signals: Mapping[str, Observations] = field(default_factory=dict)
    filters: Mapping[str, Filters] = field(default_factory=dict)
    traded: Mapping[str, Bars] | None = None

    @property
    def traded_bars(self) -> Mapping[str, Bars]:
        return self.bars if self.traded is None else self.traded

    def digest(self) -> str:
        """SHA-256 of the content, whatever files it came from."""
        digest = hashlib.sha256()
        tables: dict[str, _Table] = {**self.bars, **self.signals}
        tables |= {f"traded:{asset}": bars for asset, bars in (self.traded or {}).items()}
        for name in sorted(tables):
            digest.update(f"{name}:{len(tables[name])}".encode())
            for column in tables[name].columns():
                digest.update("\0".join(column).encode() if column.dtype == object else column.tobytes())
        digest.update(repr(sorted(self.filters.items())).encode())
        return digest.hexdigest()
