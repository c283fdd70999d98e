"""Laying new rows over old ones, and counting what that changes.

A bar's key is its day. A signal's key is its time and label. Posts have no identity and may share a time, so the new
rows of a key replace all its old rows together.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from mrc.data.market import Bars, Observations

# time, published, expires, value, weight, label
type SignalRow = tuple[Any, ...]


@dataclass(frozen=True, slots=True)
class Changes:
    """Counts of rows. `removed` are old posts that the new ones of the same time outnumber."""

    added: int = 0
    changed: int = 0
    unchanged: int = 0
    removed: int = 0

    def __add__(self, other: "Changes") -> "Changes":
        return Changes(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def alters(self) -> bool:
        return bool(self.added or self.changed or self.removed)


def join[T: (Bars, Observations)](parts: Sequence[T]) -> T:
    return type(parts[0])(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


def latest_bars(parts: Sequence[Bars]) -> tuple[Bars, int]:
    """Each day's last bar, oldest day first, and how many bars differed from the one they replaced."""
    bars = join(parts)
    bars = bars.take(np.argsort(bars.day, kind="stable"))
    repeated = np.diff(bars.day) == 0
    differs = np.any([column[1:] != column[:-1] for column in bars.columns()], axis=0)
    return bars.take(np.append(~repeated, True)), int((repeated & differs).sum())


def merge_bars(old: Bars | None, new: Bars) -> tuple[Bars, Changes]:
    merged, changed = latest_bars([new] if old is None else [old, new])
    added = len(merged) - (0 if old is None else len(old))
    return merged, Changes(added, changed, len(new) - added - changed)


def merge_signal(old: Observations | None, new: Observations) -> tuple[Observations, Changes]:
    incoming = Counter(signal_rows(new))
    keys = set(map(row_key, incoming))
    stored = [] if old is None else signal_rows(old)
    replaced = Counter(row for row in stored if row_key(row) in keys)
    fresh = Counter(map(row_key, (incoming - replaced).elements()))
    gone = Counter(map(row_key, (replaced - incoming).elements()))
    changed = (fresh & gone).total()
    merged = from_rows([*(row for row in stored if row_key(row) not in keys), *incoming.elements()])
    return merged, Changes(fresh.total() - changed, changed, len(new) - fresh.total(), gone.total() - changed)


def row_key(row: SignalRow) -> tuple[int, str]:
    return row[0], row[5]


def signal_rows(observations: Observations) -> list[SignalRow]:
    return list(zip(*(column.tolist() for column in observations.columns()), strict=True))


def from_rows(rows: Iterable[SignalRow]) -> Observations:
    """In order of publication. Ties are ordered by content, so the order of imports leaves no trace."""
    columns = zip(*sorted(rows, key=lambda row: (row[1], row[0], row[5], row)), strict=True)
    types = (np.int64, np.int64, np.int64, np.float64, np.float64, object)
    return Observations(*(np.array(column, dtype) for column, dtype in zip(columns, types, strict=True)))
