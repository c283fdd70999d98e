"""Binance: spot bars and exchange filters, and BTC's funding rate and basis."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from mrc.data import publication
from mrc.data.anomalies import find_gaps
from mrc.data.market import Bars, Filters, Observations
from mrc.data.names import ASSET
from mrc.data.providers.job import DAY_MS, OVERLAP_DAYS, Job
from mrc.data.providers.web import ProviderError
from mrc.errors import DataError

_PAGE = 1000
# Its funding and basis describe the market, whatever quote is traded.
_PERPETUAL = "BTCUSDT"
_UNKNOWN_SYMBOL, _WITHDRAWN_SYMBOL = "-1121", "-1122"
_PAIRS_A_SAVE = 25


class Kline(Struct, array_like=True):
    open_time: int
    open: float
    high: float
    low: float
    close: float
    volume: float


class _Filter(Struct, rename="camel"):
    filter_type: str
    step_size: float = 0.0
    min_qty: float = 0.0
    max_qty: float = 0.0
    min_notional: float = 0.0
    tick_size: float = 0.0


class Symbol(Struct, rename="camel"):
    symbol: str
    filters: list[_Filter]
    base_asset: str = ""
    quote_asset: str = ""


class _ExchangeInfo(Struct):
    symbols: list[Symbol]


class _Funding(Struct, rename="camel"):
    funding_time: int
    funding_rate: float


def fetch_spot(job: Job) -> None:
    base, unlisted = job.settings.urls.binance, []
    for asset in job.assets:
        symbol = asset + job.quote
        try:
            info = job.web.json(base, "/api/v3/exchangeInfo", _ExchangeInfo, symbol=symbol)
        except ProviderError as error:
            if _UNKNOWN_SYMBOL not in error.body:
                raise
            unlisted.append(symbol)
            continue
        job.filters[asset] = {each.symbol: read_filters(each) for each in info.symbols}[symbol]
        _fetch_bars(job, asset)
    if unlisted:
        job.notes.append(f"Binance does not list {', '.join(unlisted)}. Import files for them, or correct universe.")


def fetch_every_pair(job: Job) -> None:
    """Binance goes on listing most delisted pairs, with the status BREAK, and serves their old bars."""
    listed = job.web.json(job.settings.urls.binance, "/api/v3/exchangeInfo", _ExchangeInfo).symbols
    pairs = {each.base_asset: each for each in listed if each.quote_asset == job.quote}
    if not pairs:
        raise DataError(f"Binance lists no pair in {job.quote}. Correct market.quote.")
    unnamed, empty = [asset for asset in pairs if not ASSET.fullmatch(asset)], []
    for count, asset in enumerate((asset for asset in pairs if asset not in unnamed), 1):
        try:
            _fetch_bars(job, asset)
        except ProviderError as error:
            if _UNKNOWN_SYMBOL not in error.body and _WITHDRAWN_SYMBOL not in error.body:
                raise
        if asset in job.bars:
            job.filters[asset] = read_filters(pairs[asset])
        elif asset not in job.stored.bars:
            empty.append(asset)
        if count % _PAIRS_A_SAVE == 0:
            job.save()
    for words, assets in (
        (f"Binance lists these, and gives no bar since {job.settings.since}", empty),
        ("Left out, as their names are not in Latin capitals", unnamed),
        ("Stored, and unknown to Binance", [asset for asset in job.stored.bars if asset not in pairs]),
    ):
        if assets:
            job.notes.append(f"{words}: {', '.join(assets)}.")
    job.notes.append(
        f"Binance lists {len(pairs):,} pairs in {job.quote}, delisted ones included. Any that it has dropped from that "
        "list cannot be fetched; its archive at data.binance.vision may have files to import."
    )


def _fetch_bars(job: Job, asset: str) -> None:
    days = {
        kline.open_time // DAY_MS: (kline.open, kline.high, kline.low, kline.close, kline.volume)
        for first, last in _wanted_days(job, asset)
        for kline in _klines(job, job.settings.urls.binance, "/api/v3/klines", asset + job.quote, first, last)
    }
    if days:
        job.bars[asset] = Bars(np.array(sorted(days)), *np.array([days[day] for day in sorted(days)]).T)


def read_filters(symbol: Symbol) -> Filters:
    """A market order must pass both lot filters; a value of 0 switches a rule off."""
    lots = [each for each in symbol.filters if each.filter_type in ("LOT_SIZE", "MARKET_LOT_SIZE")]
    return Filters(
        step=max((lot.step_size for lot in lots), default=0.0),
        min_quantity=max((lot.min_qty for lot in lots), default=0.0),
        max_quantity=min((lot.max_qty for lot in lots if lot.max_qty), default=0.0),
        min_value=max((each.min_notional for each in symbol.filters), default=0.0),
    )


def fetch_futures(job: Job) -> None:
    base = job.settings.urls.binance_futures
    rates: dict[int, float] = {}
    start = job.resume_day("funding/BTC") * DAY_MS
    while True:
        page = job.web.json(
            base, "/fapi/v1/fundingRate", list[_Funding], symbol=_PERPETUAL, startTime=start, limit=_PAGE
        )
        rates |= {row.funding_time * 10**6: row.funding_rate for row in page}
        if len(page) < _PAGE or page[-1].funding_time < start:
            break
        start = page[-1].funding_time + 1
    times = np.array(sorted(rates), np.int64)
    release = publication.funding(times, np.zeros(len(times), bool))
    job.add("funding/BTC", Observations.plain(times, *release, np.array([rates[time] for time in times.tolist()])))

    premium = _klines(job, base, "/fapi/v1/premiumIndexKlines", _PERPETUAL, job.resume_day("basis/BTC"), job.today - 1)
    job.add_days("basis/BTC", {kline.open_time // DAY_MS: kline.close for kline in premium}, publication.at_day_end)


def _wanted_days(job: Job, asset: str) -> list[tuple[int, int]]:
    """What the catalog lacks, and its last few days again. Today's bar is unfinished."""
    stored = job.stored.bars.get(asset)
    if stored is None:
        return [(job.since, job.today - 1)]
    spans = [
        (job.since, int(stored.day[0]) - 1),
        *((gap.first, gap.last) for gap in find_gaps(stored)),
        (int(stored.day[-1]) - OVERLAP_DAYS, job.today - 1),
    ]
    return [(max(first, job.since), last) for first, last in spans]


def _klines(job: Job, base: str, path: str, symbol: str, first: int, last: int) -> Iterator[Kline]:
    start, end = first * DAY_MS, (last + 1) * DAY_MS - 1
    while start <= end:
        query = {"symbol": symbol, "interval": "1d", "startTime": start, "endTime": end, "limit": _PAGE}
        page = job.web.json(base, path, list[Kline], **query)
        yield from (kline for kline in page if start <= kline.open_time <= end)
        if len(page) < _PAGE or page[-1].open_time < start:
            return
        start = page[-1].open_time + 1
