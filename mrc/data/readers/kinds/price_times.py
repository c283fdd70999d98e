"""What stretch of time each row of prices covers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mrc.data.market import Integers
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.readers.kinds.price_columns import is_end_time
from mrc.data.readers.kinds.spool import Rows
from mrc.data.readers.tables.table import plain
from mrc.days import DAY_NS, HOUR_NS
from mrc.errors import DataError

_SECOND_NS = 10**9
_MINUTE_NS = 60 * _SECOND_NS
# CoinGecko takes some of its daily prices this much after midnight.
_SNAP_NS = 30 * _MINUTE_NS


@dataclass(frozen=True, slots=True)
class Clock:
    """A file's time column. `lacks_zone` says whether --timezone could change how it is read."""

    path: Path
    column: str
    lacks_zone: bool

    @property
    def is_snapshot(self) -> bool:
        return plain(self.column) == "snappedat"

    def error(self, row: Rows, cause: str, remedy: str) -> DataError:
        return DataError(f"{self.path}, line {row['line']}: {cause}. {remedy}")


@dataclass(frozen=True, slots=True)
class Timing:
    step: int
    by_end: bool  # a stamp closes its bar
    rounds_up: bool  # 23:59:59 and 23:59:59.999 stand for the next minute

    def starts(self, rows: Rows) -> Integers:
        stamps: Integers = rows["stamp"] + (-rows["stamp"] % _MINUTE_NS if self.rounds_up else 0)
        return stamps - self.step if self.by_end else stamps


def snap_to_midnight(rows: Rows) -> Rows:
    """Of daily snapshots, the nearest to each midnight. Any other is the price at the moment of download."""
    if len(rows) < 2 or np.median(np.diff(rows["stamp"])) < (DAY_NS / 2 if len(rows) > 2 else 0):
        return rows
    midnights = (rows["stamp"] + DAY_NS // 2) // DAY_NS * DAY_NS
    distance = np.abs(rows["stamp"] - midnights)
    near = distance <= _SNAP_NS
    near[-1] &= rows["stamp"][-1] >= midnights[-1]
    if 2 * near.sum() < len(rows):
        return rows
    order = np.lexsort((distance, midnights))
    order = order[near[order]]
    kept: Rows = rows[chosen := order[np.append(True, np.diff(midnights[order]) > 0)]]
    kept["stamp"] = midnights[chosen]
    return kept


def find_timing(rows: Rows, clock: Clock, hints: Hints) -> Timing:
    stamps = rows["stamp"]
    rounds_up = bool(((-stamps % _MINUTE_NS <= _SECOND_NS) & (stamps % _MINUTE_NS > 0)).all())
    gaps = np.diff(stamps)
    step = int(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else DAY_NS
    if rows["end"].any() and not rounds_up:
        step = max(1, round(int(np.median(rows["end"] - stamps)) / _SECOND_NS)) * _SECOND_NS
    elif step > DAY_NS + HOUR_NS and (len(gaps) < 3 or gaps.min() <= DAY_NS):
        step = DAY_NS
    elif step > 2 * _MINUTE_NS:
        step = DAY_NS if abs(step - DAY_NS) <= HOUR_NS else round(step / _MINUTE_NS) * _MINUTE_NS
    if step > DAY_NS:
        cause = f"the rows are {step / DAY_NS:g} days apart, not daily"
        raise clock.error(rows[min(1, len(rows) - 1)], cause, "Export daily or intraday bars, or check --date-order.")
    if DAY_NS % step or (len(rows) < 3 and step < DAY_NS and not rows["end"].any()):
        step = DAY_NS
    by_end = rounds_up or is_end_time(clock.column)
    return Timing(step, by_end if hints.stamp is None or rounds_up else hints.stamp == "end", rounds_up)


def on_the_grid(rows: Rows, timing: Timing, clock: Clock, hints: Hints) -> tuple[Integers, int]:
    """When each bar begins, and how many were moved. A bar off the grid counts for the slot in which it ends."""
    starts, step = timing.starts(rows), timing.step
    off = starts % step != 0
    if not off.any():
        return starts, 0
    # Binance's hourly bars ran off the hour after an outage in February 2018.
    is_slip = step <= HOUR_NS and not (off.all() and clock.lacks_zone)
    lengths = np.diff(starts)
    is_local = (
        off.all()
        and not len(lengths[np.abs((lengths + step // 2) % step - step // 2) > HOUR_NS])
        and not (lengths < step - HOUR_NS).any()
    )
    if not (is_slip or (is_local and hints.local_days)):
        row = rows[int(off.argmax())]
        moment = np.datetime64(int(row["stamp"]), "ns").astype("datetime64[s]")
        cause = f"{str(moment).replace('T', ' ')} UTC is not the start of a UTC day"
        if not is_local:
            raise clock.error(row, cause, "Date each row by the UTC day that it covers.")
        zone = "If that is a local time, name its zone with --timezone. " if clock.lacks_zone else ""
        raise clock.error(
            row,
            f"{cause}: these bars make days that begin at another hour",
            f"{zone}Best export hourly bars, or days in UTC. Or --local-days stores each bar under the UTC day on "
            "which it ends, with a close that is some hours old.",
        )
    return starts + -starts % step, int(off.sum())
