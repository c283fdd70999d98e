"""What a provider is asked for, and what it brings back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mrc.data.market import Bars, Filters, Integers, MarketData, Observations
from mrc.data.providers.web import Web
from mrc.data.publication import Availability, after_day_end
from mrc.days import DAY_NS, day_number
from mrc.settings.providers import FetchSettings

DAY_MS = DAY_NS // 10**6
# Providers complete and correct their latest rows.
OVERLAP_DAYS = 3


@dataclass(slots=True)
class Job:
    settings: FetchSettings
    assets: tuple[str, ...]
    stored: MarketData
    today: int
    web: Web
    quote: str  # of `bars` and `filters`, here and in `stored`
    asked: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # the days that earlier fetches covered
    save: Callable[[], None] = lambda: None  # stores what has been gathered so far
    covered: dict[str, tuple[int, int]] = field(default_factory=dict)
    bars: dict[str, Bars] = field(default_factory=dict)
    signals: dict[str, Observations] = field(default_factory=dict)
    filters: dict[str, Filters] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def since(self) -> int:
        return day_number(self.settings.since)

    def resume_day(self, *names: str) -> int:
        """Where to go on from, for series that are fetched together. Days never asked about are asked about now."""
        spans = [self.asked.get(name, (self.today, self.today)) for name in names]
        known = [int(self.stored.signals[name].time.max()) // DAY_NS for name in names if name in self.stored.signals]
        self.covered |= {name: (min(self.since, span[0]), self.today) for name, span in zip(names, spans, strict=True)}
        if not known or any(first > self.since for first, _ in spans):
            return self.since
        return max(self.since, min(*known, *(last for _, last in spans)) - OVERLAP_DAYS)

    def add_days(
        self, name: str, values: Mapping[int, float], release: Callable[[Integers], Availability] = after_day_end
    ) -> None:
        """A daily series. A row for today is still being counted, unless its rule says it is known today."""
        days = np.array(
            sorted(day for day, value in values.items() if day >= self.since and math.isfinite(value)), np.int64
        )
        published, expires = release(days)
        rows = Observations.plain(days * DAY_NS, published, expires, np.array([values[day] for day in days.tolist()]))
        self.add(name, rows.take((days < self.today) | (published < (self.today + 1) * DAY_NS)))

    def add(self, name: str, rows: Observations) -> None:
        if len(rows):
            self.signals[name] = rows
        elif name not in self.stored.signals:
            self.notes.append(f"{name} has no values.")
