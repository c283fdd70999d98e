"""Coin Metrics, DefiLlama and blockchain.com."""

import datetime
from collections import defaultdict
from statistics import fmean
from urllib.parse import parse_qsl, urlsplit

from msgspec import Struct, field

from mrc.data.providers.job import Job
from mrc.data.providers.web import ProviderError
from mrc.data.readers.kinds.signals import COIN_METRICS_TERMS
from mrc.days import DAY_SECONDS, day_number, to_date

_CHAINS = {"BNB": "BSC", "ETH": "Ethereum", "TRX": "Tron"}
_CHARTS = {
    "n-unique-addresses": "btc_unique_addresses",
    "n-transactions": "btc_transactions",
    "estimated-transaction-volume-usd": "btc_volume_usd",
    "transaction-fees": "btc_fees",
    "hash-rate": "btc_hash_rate",
    "mempool-size": "btc_mempool_size",
}


class _MetricsPage(Struct):
    data: list[dict[str, str | float | None]]
    next_page_url: str | None = None


class _Locked(Struct):
    date: int
    tvl: float


class _Supply(Struct):
    date: int
    circulating: dict[str, float] = field(name="totalCirculatingUSD", default_factory=dict)


class _Point(Struct):
    x: int
    y: float


class _Chart(Struct):
    values: list[_Point]


def fetch_coin_metrics(job: Job) -> None:
    job.notes.append(COIN_METRICS_TERMS)
    lacking = defaultdict(list)
    for asset in job.assets:
        names = {metric: f"onchain/{asset}/{metric}" for metric in job.settings.metrics}
        rows = _metric_rows(job, asset, job.resume_day(*names.values()))
        for metric, name in names.items():
            values = {
                day_number(datetime.date.fromisoformat(str(row["time"])[:10])): float(value)
                for row in rows
                if (value := row.get(metric)) not in (None, "")
            }
            if values:
                job.add_days(name, values)
            elif name not in job.stored.signals:
                lacking[metric].append(asset)
    job.notes += [f"Coin Metrics gives no {metric} for {', '.join(assets)}." for metric, assets in lacking.items()]


def _metric_rows(job: Job, asset: str, first: int) -> list[dict[str, str | float | None]]:
    query = {
        "assets": asset.lower(),
        "metrics": ",".join(job.settings.metrics),
        "frequency": "1d",
        "start_time": str(to_date(first)),
        "paging_from": "start",
        "page_size": "10000",
        # Or one metric outside the community tier fails them all.
        "ignore_forbidden_errors": "true",
        "ignore_unsupported_errors": "true",
    }
    rows, asked = [], []
    while query not in asked:
        asked.append(query)
        try:
            page = job.web.json(job.settings.urls.coin_metrics, "/v4/timeseries/asset-metrics", _MetricsPage, **query)
        except ProviderError as error:
            if error.status in (400, 403) and len(asked) == 1 and f"'{asset.lower()}'" in error.body:
                return []
            raise
        rows += page.data
        if page.next_page_url:  # only its query: the host is ours to choose
            query = dict(parse_qsl(urlsplit(page.next_page_url).query))
    return rows


def fetch_defillama(job: Job) -> None:
    """Its replies always hold the whole history."""
    urls = job.settings.urls
    chains = {f"onchain/{asset}/ChainTVL": f"/{chain}" for asset, chain in _CHAINS.items() if asset in job.assets}
    for name, chain in {"web3/defi_tvl_usd": "", **chains}.items():
        points = job.web.json(urls.defillama, f"/v2/historicalChainTvl{chain}", list[_Locked])
        job.add_days(name, {point.date // DAY_SECONDS: point.tvl for point in points})
    supplies = job.web.json(urls.defillama_stablecoins, "/stablecoincharts/all", list[_Supply])
    totals = {point.date // DAY_SECONDS: sum(point.circulating.values()) for point in supplies if point.circulating}
    job.add_days("web3/stablecoin_supply_usd", totals)


def fetch_blockchain_com(job: Job) -> None:
    for chart, series in _CHARTS.items():
        first = job.resume_day(f"web3/{series}")
        query = {
            "start": to_date(first),
            "timespan": f"{job.today - first + 1}days",
            "sampled": "false",
            "format": "json",
        }
        by_day = defaultdict(list)
        for point in job.web.json(job.settings.urls.blockchain_com, f"/charts/{chart}", _Chart, **query).values:
            by_day[point.x // DAY_SECONDS].append(point.y)
        # The mempool is sampled many times a day.
        job.add_days(f"web3/{series}", {day: fmean(values) for day, values in by_day.items() if day >= first})
