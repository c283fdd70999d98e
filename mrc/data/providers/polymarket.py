"""Polymarket's odds. It takes a request a market, so what is gathered is stored on the way."""

import datetime
import time
from collections import Counter, defaultdict
from collections.abc import Iterator

import msgspec
import numpy as np
from msgspec import Struct

from mrc.data import publication
from mrc.data.market import Observations
from mrc.data.names import mentioned_assets
from mrc.data.providers.job import Job
from mrc.data.providers.web import ProviderError
from mrc.days import day_number, to_date

_FIRST_MARKETS = day_number(datetime.date(2021, 1, 1))
_WEEK = 7
# So many in a row mean that the address is wrong, and not that some markets are gone.
_MOST_REFUSALS = 25

type _Odds = dict[str, dict[tuple[int, str], float]]


class _Market(Struct, rename="camel"):
    """Only what was known while it traded: never its outcome or volume. Some lists are JSON inside strings."""

    question: str | None = None
    version: str | None = None
    outcomes: str | list[str] | None = None
    clob_token_ids: str | list[str] | None = None
    position_ids: str | list[str] | None = None


class _MarketPage(Struct):
    markets: list[_Market]
    next_cursor: str | None = None


class _Price(Struct):
    t: int
    p: float


class _History(Struct):
    history: list[_Price]


def fetch_polymarket(job: Job) -> None:
    """By the week that markets end in, and only those opened a week before it: thousands a day last just minutes."""
    marks = [f"polymarket/{asset}" for asset in job.assets]
    first = max(job.since, _FIRST_MARKETS) // _WEEK * _WEEK
    spans = [job.asked.get(mark, (first, first)) for mark in marks]
    done_from, done_until = max(span[0] for span in spans), min(span[1] for span in spans)
    weeks = range(first, job.today + 2 * _WEEK, _WEEK)
    odds: _Odds = defaultdict(dict)
    left_out, seen, save_at = Counter[str](), set[str](), 0.0
    try:
        for week in weeks:
            if not done_from <= week < done_until:
                _gather_week(job, week, week == weeks[-1], odds, left_out, seen)
            # A week counts as done once its markets have ended, and an earlier gap has been closed.
            if week + 2 * _WEEK <= job.today and week + _WEEK >= done_until:
                job.covered |= dict.fromkeys(marks, (min(first, done_from), week + _WEEK))
            if odds and (began := time.monotonic()) >= save_at:
                _store(job, odds)
                save_at = began + 10 * (time.monotonic() - began)  # a store rewrites each series whole
    finally:
        _store(job, odds)
    job.notes += [f"Polymarket questions {why}, left out: {count:,}." for why, count in left_out.items() if why]


def _gather_week(job: Job, week: int, is_last: bool, odds: _Odds, left_out: Counter[str], seen: set[str]) -> None:
    window = {"end_date_min": _stamp(week), "start_date_max": _stamp(week - _WEEK)}
    if not is_last:
        window["end_date_max"] = _stamp(week + _WEEK)
    for closed in ("true", "false"):
        for market in _pages(
            job, window | {"closed": closed, "tag_id": str(job.settings.polymarket_tag), "limit": "100"}
        ):
            question = " ".join((market.question or "").split())
            assets = [asset for asset in mentioned_assets(question) if asset in job.assets]
            if not assets or "yes" not in (outcomes := [each.lower() for each in _listed(market.outcomes)]):
                continue
            if (token := dict(zip(outcomes, _token_ids(market), strict=False)).get("yes")) is None:
                left_out["without a token that we know how to read"] += 1
            elif token not in seen:
                seen.add(token)
                prices = _prices(job, token, left_out)
                for asset in assets if prices else ():
                    odds[asset] |= {(price.t * 10**9, question): price.p for price in prices if 0 <= price.p <= 1}


def _prices(job: Job, token: str, left_out: Counter[str]) -> list[_Price]:
    """The count under "" is of refusals in a row."""
    # A resolved market's history comes back empty at steps under 12 hours.
    query = {"market": token, "interval": "max", "fidelity": 1440}
    try:
        prices = job.web.json(job.settings.urls.polymarket_prices, "/prices-history", _History, **query).history
    except ProviderError as error:
        left_out[""] += 1
        if error.status not in (400, 404, 410) or left_out[""] >= _MOST_REFUSALS:
            raise
        left_out["whose price history was refused"] += 1
        return []
    left_out[""] = 0
    if not prices:
        left_out["without a price history"] += 1
    return prices


def _store(job: Job, odds: _Odds) -> None:
    for asset, rows in odds.items():
        times = np.array([moment for moment, _ in rows], np.int64)
        release = publication.polymarket(times, np.zeros(len(times), bool))
        prices, questions = np.array(list(rows.values())), np.array([question for _, question in rows], object)
        job.add(f"polymarket/{asset}", Observations(times, *release, prices, np.ones(len(rows)), questions))
    job.save()
    odds.clear()


def _token_ids(market: _Market) -> list[str]:
    """The version says which field holds them, even where both are filled."""
    return _listed({"v1": market.clob_token_ids, "v2": market.position_ids}.get(market.version or "v1"))


def _listed(value: str | list[str] | None) -> list[str]:
    return value if isinstance(value, list) else msgspec.json.decode(value or "[]", type=list[str])


def _pages(job: Job, query: dict[str, str]) -> Iterator[_Market]:
    cursors: set[str] = set()
    while True:
        page = job.web.json(job.settings.urls.polymarket, "/markets/keyset", _MarketPage, **query)
        yield from page.markets
        if not page.next_cursor or page.next_cursor in cursors:
            return
        cursors.add(page.next_cursor)
        query = query | {"after_cursor": page.next_cursor}


def _stamp(day: int) -> str:
    return f"{to_date(day)}T00:00:00Z"
