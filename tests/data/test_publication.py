import numpy as np
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from mrc.data import publication
from mrc.days import DAY_NS
from tests.data.samples import day, ns, signal


@pytest.mark.parametrize(
    ("series", "dated", "published", "expires"),
    [
        ("VIXCLS", "2024-03-05", "2024-03-07", "2024-03-13"),
        ("DFII10", "2024-03-07", "2024-03-09", "2024-03-17"),  # the next value is out at the end of Monday
        ("RRPONTSYD", "2024-01-12", "2024-01-17", "2024-01-23"),  # Monday is a holiday
        ("VIXCLS", "2024-10-14", "2024-10-16", "2024-10-22"),  # traded on Columbus Day
        ("DTWEXBGS", "2024-03-05", "2024-03-14", "2024-03-20"),
        ("DCOILWTICO", "2024-03-08", "2024-03-17", "2024-03-25"),
        ("PAYEMS", "2023-03-01", "2023-04-10", None),
        ("UNRATE", "2025-08-01", "2025-09-10", None),
        ("CPIAUCSL", "2023-03-01", "2023-04-16", None),
        ("INDPRO", "2023-03-01", "2023-04-18", None),
        ("PCEPILFE", "2023-03-01", "2023-05-02", None),
        ("PAYEMS", "2025-09-01", "2025-12-30", None),  # the shutdown
        ("CPIAUCSL", "2025-12-01", "2026-03-31", None),
        ("PAYEMS", "2026-01-01", "2026-02-24", None),  # it came out on 02-11
        ("PCEPILFE", "2026-01-01", "2026-03-18", None),  # on 03-13
        ("PCEPILFE", "2019-01-01", "2019-04-08", None),
        ("UNRATE", "2024-12-01", "2025-01-11", None),  # on Friday the 10th
    ],
)
def test_fred_releases(series, dated, published, expires):
    release = publication.FRED[series](np.array([day(dated)]))
    assert release.published.tolist() == [ns(published)]
    assert release.expires.tolist() == [ns(expires) if expires else 2**63 - 1]


def test_business_days_agree_with_the_federal_calendar_of_pandas():
    dates = np.arange("2000-01-01", "2040-01-01", dtype="datetime64[D]")
    holidays = USFederalHolidayCalendar().holidays("1999-12-01", "2040-02-01").to_numpy().astype("datetime64[D]")
    expected = np.busday_offset(dates + np.timedelta64(1, "D"), 0, roll="forward", holidays=holidays)
    assert (publication.next_business_day(dates.astype(np.int64)) == expected.astype(np.int64)).all()


@pytest.mark.parametrize("series", publication.FRED)
def test_a_complete_series_never_expires_before_its_next_value(series):
    days = np.unique(publication.next_business_day(np.arange(day("2019-01-01"), day("2026-01-01"))))
    release = publication.FRED[series](days)
    assert (release.expires[:-1] >= release.published[1:] + 5 * DAY_NS).all()


@pytest.mark.parametrize(
    ("rule", "timed", "published"),
    [
        (publication.after_day_end, None, "2024-03-06 04:00"),
        (publication.at_day_end, None, "2024-03-06"),
        (publication.fear_and_greed, None, "2024-03-05 01:00"),
        *((rule, False, "2024-03-06") for rule in (publication.funding, publication.posts, publication.polymarket)),
        *((rule, True, "2024-03-05") for rule in (publication.funding, publication.posts, publication.polymarket)),
    ],
)
def test_other_releases(rule, timed, published):
    days = np.array([day("2024-03-05")])
    release = rule(days) if timed is None else rule(days * DAY_NS, np.array([not timed]))
    assert release.published.tolist() == [ns(published)]


def test_a_stored_row_that_was_dated_too_early_is_corrected():
    rows = signal((day("2025-08-01"), 1), (day("2026-01-01"), 2), lag=40 * DAY_NS)
    assert publication.corrected("fred/PAYEMS", rows).published.tolist() == [ns("2025-09-10"), ns("2026-02-24")]
