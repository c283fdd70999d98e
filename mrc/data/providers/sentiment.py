"""alternative.me's Fear & Greed index, and Polymarket's odds."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import msgspec
import numpy as np
from msgspec import Struct

from mrc.data import publication
from mrc.data.market import Observations
from mrc.data.names import mentioned_assets
from mrc.data.providers.job import DAY_SECONDS, Job
from mrc.data.providers.web import ProviderError
from mrc.days import day_number, to_date

_FIRST_MARKETS = day_number(datetime.date(2021, 1, 1))
_WEEK = 7


class _Index(Struct):
    value: float
    timestamp: int


class _Metadata(Struct):
    error: str | None = None


class _IndexReply(Struct):
    data: list[_Index] = msgspec.field(default_factory=list)
    metadata: _Metadata = msgspec.field(default_factory=_Metadata)


class _Market(Struct, rename="camel"):
    """Only what was known while it traded: never its outcome or volume. The last two are JSON inside strings."""

    question: str | None = None
    outcomes: str | None = None
    clob_token_ids: str | None = None


class _MarketPage(Struct):
    markets: list[_Market]
    next_cursor: str | None = None


class _Price(Struct):
    t: int
    p: float


class _History(Struct):
    history: list[_Price]


def fetch_fear_greed(job: Job) -> None:
    name = "sentiment/fear_greed"
    limit = job.today - job.resume_day(name) + 1
    reply = job.web.json(job.settings.urls.fear_greed, "/fng/", _IndexReply, limit=limit)
    if reply.metadata.error or not reply.data:
        raise ProviderError(f"alternative.me answered: {reply.metadata.error or 'no rows'}. Try again later.")
    job.add_days(name, {row.timestamp // DAY_SECONDS: row.value for row in reply.data}, publication.fear_and_greed)


def fetch_polymarket(job: Job) -> None:
    odds: dict[str, dict[tuple[int, str], float]] = defaultdict(dict)
    tokens = {token: market.question or "" for market in _markets(job) if (token := _yes_token(market))}
    empty = 0
    for token, question in tokens.items():
        assets = [asset for asset in mentioned_assets(question) if asset in job.assets]
        if not assets:
            continue
        # A resolved market's history comes back empty at steps under 12 hours.
        query = {"market": token, "interval": "max", "fidelity": 1440}
        prices = job.web.json(job.settings.urls.polymarket_prices, "/prices-history", _History, **query).history
        empty += not prices
        for asset in assets if prices else ():
            odds[asset] |= {
                (price.t * 10**9, " ".join(question.split())): price.p for price in prices if 0 <= price.p <= 1
            }
    for asset, rows in odds.items():
        times = np.array([time for time, _ in rows], np.int64)
        release = publication.polymarket(times, np.zeros(len(times), bool))
        plain = Observations.plain(times, *release, np.array(list(rows.values())))
        job.add(f"polymarket/{asset}", replace(plain, label=np.array([question for _, question in rows], object)))
    if empty:
        job.notes.append(f"Polymarket questions without a price history, left out: {empty:,}.")


def _markets(job: Job) -> Iterator[_Market]:
    """By the week they end in, and only those opened a week before it: thousands a day last just minutes."""
    stored = [day for asset in job.assets if (day := job.last_stored(f"polymarket/{asset}")) is not None]
    first = max(job.since, _FIRST_MARKETS, max(stored, default=0) - _WEEK) // _WEEK * _WEEK
    weeks = range(first, job.today + 2 * _WEEK, _WEEK)
    for week in weeks:
        window = {"end_date_min": _stamp(week), "start_date_max": _stamp(week - _WEEK)}
        if week != weeks[-1]:
            window["end_date_max"] = _stamp(week + _WEEK)
        for closed in ("true", "false"):
            yield from _pages(
                job, window | {"closed": closed, "tag_id": str(job.settings.polymarket_tag), "limit": "100"}
            )


def _pages(job: Job, query: dict[str, str]) -> Iterator[_Market]:
    cursors: set[str] = set()
    while True:
        page = job.web.json(job.settings.urls.polymarket, "/markets/keyset", _MarketPage, **query)
        yield from page.markets
        if not page.next_cursor or page.next_cursor in cursors:
            return
        cursors.add(page.next_cursor)
        query = query | {"after_cursor": page.next_cursor}


def _yes_token(market: _Market) -> str | None:
    outcomes, tokens = (
        msgspec.json.decode(text or "[]", type=list[str]) for text in (market.outcomes, market.clob_token_ids)
    )
    return {outcome.lower(): token for outcome, token in zip(outcomes, tokens, strict=False)}.get("yes")


def _stamp(day: int) -> str:
    return f"{to_date(day)}T00:00:00Z"
