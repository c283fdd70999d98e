"""FRED: the latest revisions without a key, and with one the first releases, on the days they came out."""

import datetime
import io
import os
from pathlib import Path

import numpy as np
from msgspec import Struct

from mrc.data import publication
from mrc.data.market import Observations
from mrc.data.providers.job import Job
from mrc.data.providers.web import ProviderError
from mrc.data.readers.files import Kind, read_table
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.readers.kinds.signals import read_fred
from mrc.data.readers.tables.formats import read_pages
from mrc.data.readers.tables.unpacking import Source
from mrc.days import DAY_NS, day_number, to_date

# One request may span 2,000 vintages, and a daily series gains one every business day.
_VINTAGE_DAYS = 1800
_LONGEST_LAG_DAYS = 150
_FOREVER = "9999-12-31"


class _Row(Struct):
    date: datetime.date
    realtime_start: datetime.date
    value: str


class _Reply(Struct):
    observations: list[_Row]


def fetch_fred(job: Job) -> None:
    key = os.environ.get(job.settings.fred_key_env, "").strip()
    for series in publication.FRED:
        if key:
            _first_releases(job, series, key)
        else:
            _latest_revision(job, series)
    if not key:
        job.notes.append(
            f"FRED values are as last revised. For first releases, put a key in {job.settings.fred_key_env}."
        )


def _latest_revision(job: Job, series: str) -> None:
    """Stored rows stay, as they are closer to what was known at the time than today's revision is."""
    name = f"fred/{series}"
    content = job.web.get(job.settings.urls.fred, "/graph/fredgraph.csv", id=series, cosd=to_date(job.resume_day(name)))
    (pages,) = read_pages(Source(Path(f"FRED's reply for {series}"), lambda: io.BytesIO(content)))
    rows = read_table(pages, Hints(job.today), Kind("FRED", bool, read_fred)).signals.get(name)
    if rows is not None:
        stored = job.stored.signals.get(name)
        job.add(name, rows.take((rows.time >= job.since * DAY_NS) & ~np.isin(rows.time, stored.time if stored else ())))


def _first_releases(job: Job, series: str, key: str) -> None:
    mark = f"first-releases/{series}"
    # Rows that came without a key are replaced, so this keeps its own record of what it has asked.
    first, last = job.asked.get(mark, (job.today, job.today))
    job.covered[mark] = min(first, job.since), job.today
    first = job.since if first > job.since else max(job.since, last - _LONGEST_LAG_DAYS)
    released: dict[int, tuple[int, float]] = {}
    for start in range(first, job.today, _VINTAGE_DAYS):
        end = start + _VINTAGE_DAYS - 1
        try:
            reply = job.web.json(
                job.settings.urls.fred_api,
                "/fred/series/observations",
                _Reply,
                series_id=series,
                api_key=key,
                file_type="json",
                output_type=4,
                observation_start=to_date(first),
                realtime_start=to_date(start),
                realtime_end=to_date(end) if end < job.today - 1 else _FOREVER,
            )
        except ProviderError as error:
            if "api_key" in error.body:
                raise ProviderError(
                    f"FRED refused the key in {job.settings.fred_key_env}. Correct or unset it."
                ) from None
            if "no vintage dates" not in error.body.lower():
                raise
            continue
        for row in reply.observations:
            if row.value not in (".", ""):
                released.setdefault(day_number(row.date), (day_number(row.realtime_start), float(row.value)))
    days = np.array(sorted(released), np.int64)
    published = (np.array([released[day][0] for day in days.tolist()], np.int64) + 1) * DAY_NS
    expires = publication.FRED[series](days).expires
    if series not in publication.MONTHLY_LAG_DAYS:
        expires = np.maximum(expires, published + DAY_NS + publication.GRACE_NS)
    values = np.array([released[day][1] for day in days.tolist()])
    job.add(f"fred/{series}", Observations.plain(days * DAY_NS, published, expires, values))
