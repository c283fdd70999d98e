"""UTC days, as dates, as day numbers since 1970-01-01, and as the engine's nanoseconds."""

from datetime import date
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DAY_SECONDS = 86_400
HOUR_NS = 3_600_000_000_000
DAY_NS = 24 * HOUR_NS
_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


@cache
def to_date(number: int) -> date:
    return date.fromordinal(int(number) + _EPOCH)


def month_end(number: int) -> int:
    """The last day of a month, on or before this one."""
    return number + 1 - to_date(number + 1).day


def close_ns(number: int) -> int:
    """When a day's bar closes and its decision is made: 00:00 UTC of the next day."""
    return (int(number) + 1) * DAY_NS


def day_closed_at[Time: (int, "NDArray[np.int64]")](timestamp_ns: Time) -> Time:
    """The day of a bar stamped at its close, be that midnight or, as Binance has it, 23:59:59.999."""
    return (timestamp_ns - 1) // DAY_NS
