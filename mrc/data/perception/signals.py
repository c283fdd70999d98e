"""Signal values wait here for the first close that may see them, however early they arrived."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat

from mrc.data.market import Observations
from mrc.data.perception.history import Observation
from mrc.days import close_ns, day_closed_at

type Signals = Mapping[str, Observations]


def observations(name: str, rows: Observations) -> Iterator[Observation]:
    return map(Observation, repeat(name), *(column.tolist() for column in rows.columns()))


class SignalQueue:
    """`load` reads stored signals. A series that the host delivers is the host's from its first value on."""

    def __init__(self, load: Callable[[], Signals] | None = None) -> None:
        self._load = load
        self._delivered: dict[int, list[Observation]] = defaultdict(list)
        self._stored: dict[int, list[Observation]] = defaultdict(list)
        self._delivered_since: dict[str, int] = {}
        self._seen: set[tuple[str, int, int, str]] = set()
        self._loaded_ns = 0
        self._taken: int | None = None
        self.host_delivers = False
        self._reload()

    def __bool__(self) -> bool:
        return self.host_delivers or bool(self._seen)

    def deliver(self, values: Sequence[Observation]) -> None:
        self.host_delivers = True
        for value in values:
            self._delivered[self._due(value.published)].append(value)
            self._delivered_since.setdefault(value.name, value.published)

    def take(self, day: int) -> list[Observation]:
        """What has been published by that day's close, and not been taken. Call it for each day in turn."""
        if close_ns(day) > self._loaded_ns:  # live: the catalog may have grown
            self._reload()
        days = (
            [day]
            if self._taken is not None
            else sorted(each for each in {*self._stored, *self._delivered} if each <= day)
        )
        self._taken, since = day, self._delivered_since
        due: list[Observation] = []
        for each in days:
            due += [row for row in self._stored.pop(each, ()) if row.published < since.get(row.name, row.published + 1)]
            due += self._delivered.pop(each, ())
        return due

    def _reload(self) -> None:
        if self._load is None:
            return
        self._loaded_ns = time.time_ns()
        loaded = (row for signal in sorted(self._load().items()) for row in observations(*signal))
        keyed = [((row.name, row.time, row.published, row.label), row) for row in loaded]
        for key, row in keyed:
            if key not in self._seen:
                self._stored[self._due(row.published)].append(row)
        self._seen.update(key for key, _ in keyed)

    def _due(self, published: int) -> int:
        day = day_closed_at(published)
        return day if self._taken is None or day > self._taken else self._taken + 1
