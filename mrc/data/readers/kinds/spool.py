"""Rows of prices by pair, kept on disk once there are many, and given back in order of time."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrc.days import DAY_NS

ROW = np.dtype([("stamp", "i8"), ("end", "i8"), ("line", "i8"), ("values", "f8", 5), ("hours", "f4")])
MOST_IN_MEMORY = 500_000
_BLOCK_NS = 8 * DAY_NS

type Rows = NDArray[Any]


class _Piece(NamedTuple):
    """Rows on disk, in order of time, and where each block of days begins among them."""

    offset: int
    blocks: NDArray[np.int64]
    starts: NDArray[np.int64]


class Spool[Key]:
    def __init__(self) -> None:
        self._held: dict[Key, list[Rows]] = defaultdict(list)
        self._pieces: dict[Key, list[_Piece]] = defaultdict(list)
        self._count = 0
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    @property
    def keys(self) -> list[Key]:
        return list(self._held)

    def add(self, key: Key, rows: Rows) -> None:
        self._held[key].append(rows)
        self._count += len(rows)
        if self._count > MOST_IN_MEMORY:
            self._spill()

    def batches(self, key: Key) -> Iterator[Rows]:
        if self._file is None:
            yield _in_order(self._held[key])
            return
        self._spill()
        pieces = self._pieces[key]
        blocks, at = np.unique(np.concatenate([piece.blocks for piece in pieces]), return_inverse=True)
        sizes = np.bincount(at, np.concatenate([np.diff(piece.starts) for piece in pieces]))
        for batch in np.split(blocks, np.flatnonzero(np.diff(sizes.cumsum() // MOST_IN_MEMORY)) + 1):
            parts = []
            for piece in pieces:
                first, stop = piece.starts[piece.blocks.searchsorted([batch[0], batch[-1] + 1])].tolist()
                self._file.seek(piece.offset + first * ROW.itemsize)
                parts.append(np.frombuffer(self._file.read((stop - first) * ROW.itemsize), ROW))
            yield _in_order(parts)

    def _spill(self) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        for key, parts in self._held.items():
            if parts:
                rows = _in_order(parts)
                blocks, starts = np.unique(rows["stamp"] // _BLOCK_NS, return_index=True)
                self._pieces[key].append(_Piece(self._file.seek(0, 2), blocks, np.append(starts, len(rows))))
                self._file.write(rows.tobytes())
                parts.clear()
        self._count = 0


def _in_order(parts: list[Rows]) -> Rows:
    rows = np.concatenate(parts)
    return rows[np.argsort(rows["stamp"], kind="stable")]
