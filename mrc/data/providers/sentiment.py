"""alternative.me's Fear & Greed index."""

from msgspec import Struct, field

from mrc.data import publication
from mrc.data.providers.job import Job
from mrc.data.providers.web import ProviderError
from mrc.days import DAY_SECONDS


class _Index(Struct):
    value: float
    timestamp: int


class _Metadata(Struct):
    error: str | None = None


class _IndexReply(Struct):
    data: list[_Index] = field(default_factory=list)
    metadata: _Metadata = field(default_factory=_Metadata)


def fetch_fear_greed(job: Job) -> None:
    name = "sentiment/fear_greed"
    limit = job.today - job.resume_day(name) + 1
    reply = job.web.json(job.settings.urls.fear_greed, "/fng/", _IndexReply, limit=limit)
    if reply.metadata.error or not reply.data:
        raise ProviderError(f"alternative.me answered: {reply.metadata.error or 'no rows'}. Try again later.")
    job.add_days(name, {row.timestamp // DAY_SECONDS: row.value for row in reply.data}, publication.fear_and_greed)
