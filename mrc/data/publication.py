"""When a value became known, and how long it stays current. Days are day numbers; times are UTC nanoseconds."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrc.data.market import Integers, Observations
from mrc.days import DAY_NS, HOUR_NS, day_number

NEVER = int(np.iinfo(np.int64).max)
GRACE_NS = 5 * DAY_NS
# The US government shutdown held back the monthly figures for these months.
_SHUTDOWN = (day_number(date(2025, 9, 1)), day_number(date(2025, 12, 31)))
_SHUTDOWN_LAG_DAYS = 120
# Other shutdowns, and the catching up after that one: the months, the days to add, and the series if not all.
_DELAYS = (
    (date(2013, 9, 1), date(2013, 11, 1), 21, ()),
    (date(2018, 12, 1), date(2019, 2, 1), 35, ("PCEPILFE",)),
    (date(2026, 1, 1), date(2026, 4, 1), 14, ()),
)
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6


class Availability(NamedTuple):
    published: Integers
    expires: Integers


def after_day_end(days: Integers) -> Availability:
    """Coin Metrics, DefiLlama and blockchain.com: 04:00 of the next day."""
    published = (days + 1) * DAY_NS + 4 * HOUR_NS
    return Availability(published, published + DAY_NS + GRACE_NS)


def at_day_end(days: Integers) -> Availability:
    """Known with the day's bar."""
    return Availability((days + 1) * DAY_NS, (days + 2) * DAY_NS + GRACE_NS)


def fear_and_greed(days: Integers) -> Availability:
    published = days * DAY_NS + HOUR_NS
    return Availability(published, published + DAY_NS + GRACE_NS)


def funding(times: Integers, date_only: NDArray[np.bool_]) -> Availability:
    """The next rate is due in 8 hours, or in a day where rows have only dates."""
    published = _stamped(times, date_only)
    return Availability(published, published + np.where(date_only, DAY_NS, 8 * HOUR_NS) + GRACE_NS)


def posts(times: Integers, date_only: NDArray[np.bool_]) -> Availability:
    published = _stamped(times, date_only)
    return Availability(published, published + 7 * DAY_NS)


def polymarket(times: Integers, date_only: NDArray[np.bool_]) -> Availability:
    published = _stamped(times, date_only)
    return Availability(published, published + 6 * DAY_NS)


def lagged(times: Integers, date_only: NDArray[np.bool_], lag_ns: int) -> Availability:
    """A user's own series: known `lag_ns` after its time, or after the end of its day. Its rows show its frequency."""
    published = _stamped(times, date_only) + lag_ns
    gaps = np.diff(np.unique(times))
    return Availability(published, published + (int(np.quantile(gaps, 0.9)) if len(gaps) else DAY_NS) + GRACE_NS)


def custom_expiry(published: int, expires: int) -> int:
    """A `SignalValue` that does not say when it expires counts as a daily one."""
    return expires or published + DAY_NS + GRACE_NS


def next_business_day(days: Integers) -> Integers:
    """The first weekday after each day that is not a US federal holiday."""
    return np.busday_offset(days.astype("datetime64[D]"), 1, roll="backward", busdaycal=_calendar()).astype(np.int64)


def _stamped(times: Integers, date_only: NDArray[np.bool_]) -> Integers:
    return np.where(date_only, times + DAY_NS, times)


def _business_daily(days: Integers) -> Availability:
    following = next_business_day(days)
    return Availability((following + 1) * DAY_NS, (next_business_day(following) + 1) * DAY_NS + GRACE_NS)


def _weekly(days: Integers) -> Availability:
    """Daily values that come out once a week."""
    return Availability((days + 9) * DAY_NS, (next_business_day(days) + 9) * DAY_NS + GRACE_NS)


def _monthly(series: str, days: Integers) -> Availability:
    published = _usual_day(series, days)
    for first, last, extra_days, affected in _DELAYS:
        if series in (affected or MONTHLY_LAG_DAYS):
            published += extra_days * ((days >= day_number(first)) & (days <= day_number(last)))
    if series in ("PAYEMS", "UNRATE"):  # New Year can push the jobs report to Friday 10 January
        published += ((published + 3) % 7 == _FRIDAY) & (published - _year_start(published) == 9)
    return Availability(published * DAY_NS, np.full(len(days), NEVER))


def _usual_day(series: str, days: Integers) -> Integers:
    lags = np.where((days >= _SHUTDOWN[0]) & (days <= _SHUTDOWN[1]), _SHUTDOWN_LAG_DAYS, MONTHLY_LAG_DAYS[series])
    usual: Integers = days + lags
    return usual


def _year_start(days: Integers) -> Integers:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)


def corrected(name: str, rows: Observations) -> Observations:
    """Older catalogs give some monthly rows their usual day, although they came out later."""
    series = name.removeprefix("fred/")
    if series not in MONTHLY_LAG_DAYS:
        return rows
    days = rows.time // DAY_NS
    is_assumed = rows.published == _usual_day(series, days) * DAY_NS
    published = np.where(is_assumed, _monthly(series, days).published, rows.published)
    return replace(rows, published=published).take(np.argsort(published, kind="stable"))


MONTHLY_LAG_DAYS = {"PAYEMS": 40, "UNRATE": 40, "CPIAUCSL": 46, "INDPRO": 48, "PCEPILFE": 62}
FRED: dict[str, Callable[[Integers], Availability]] = {
    **dict.fromkeys(("VIXCLS", "DFII10", "RRPONTSYD"), _business_daily),
    **dict.fromkeys(("DTWEXBGS", "DCOILWTICO"), _weekly),
    **{series: partial(_monthly, series) for series in MONTHLY_LAG_DAYS},
}


@cache
def _calendar() -> np.busdaycalendar:
    return np.busdaycalendar(holidays=[day for year in range(1970, 2101) for day in _federal_holidays(year)])


def _federal_holidays(year: int) -> list[date]:
    """pandas has these too, but importing it would slow every command. A test compares the two."""
    fixed = [(1, 1), (7, 4), (11, 11), (12, 25), *([(6, 19)] if year >= 2021 else [])]
    # The first such weekday from that date on: King, Washington, Memorial, Labor, Columbus, Thanksgiving.
    floating = [(1, 15), (2, 15), (5, 25), (9, 1), (10, 8)]
    return [
        *(_observed(date(year, *day)) for day in fixed),
        *(_on_or_after(date(year, *day), _MONDAY) for day in floating),
        _on_or_after(date(year, 11, 22), _THURSDAY),
    ]


def _observed(day: date) -> date:
    return day + timedelta({_SATURDAY: -1, _SUNDAY: 1}.get(day.weekday(), 0))


def _on_or_after(day: date, weekday: int) -> date:
    return day + timedelta((weekday - day.weekday()) % 7)
