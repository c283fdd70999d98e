"""alternative.me's Fear & Greed index."""

import msgspec
from msgspec import Struct

from mrc.data import publication
from mrc.data.providers.job import DAY_SECONDS, Job
from mrc.data.providers.web import ProviderError


class _Index(Struct):
    value: float
    timestamp: int


class _Metadata(Struct):
    error: str | None = None


class _IndexReply(Struct):
    data: list[_Index] = msgspec.field(default_factory=list)
    metadata: _Metadata = msgspec.field(default_factory=_Metadata)


def fetch_fear_greed(job: Job) -> None:
    name = "sentiment/fear_greed"
    limit = job.today - job.resume_day(name) + 1
    reply = job.web.json(job.settings.urls.fear_greed, "/fng/", _IndexReply, limit=limit)
    if reply.metadata.error or not reply.data:
        raise ProviderError(f"alternative.me answered: {reply.metadata.error or 'no rows'}. Try again later.")
    job.add_days(name, {row.timestamp // DAY_SECONDS: row.value for row in reply.data}, publication.fear_and_greed)
