"""Brings the catalog up to date from the providers. Each is stored as it finishes."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from msgspec import structs

from mrc.data.catalog import Catalog, UpdateReport
from mrc.data.market import MarketData
from mrc.data.names import Pair
from mrc.data.perception.market_day import watched_assets
from mrc.data.providers import binance, fred, onchain, polymarket, sentiment
from mrc.data.providers.job import Job
from mrc.data.providers.web import ProviderError, Web
from mrc.data.renames import symbols_of
from mrc.data.selection import coins_of_days
from mrc.data.storage.merging import Changes
from mrc.data.universe import resolve_universe
from mrc.days import day_number
from mrc.errors import DataError, MrcError, SettingsError
from mrc.settings import Settings
from mrc.settings.market import DEFAULT_MARKET, Market
from mrc.settings.providers import Provider
from mrc.settings.selection import ALL

# In the order fetched, with the least pause between requests, in seconds, well inside each provider's limit.
_FETCHERS: dict[Provider, tuple[Callable[[Job], None], float]] = {
    "binance": (binance.fetch_spot, 0.25),
    "binance_futures": (binance.fetch_futures, 0.7),
    "coin_metrics": (onchain.fetch_coin_metrics, 0.7),
    "defillama": (onchain.fetch_defillama, 0.5),
    "blockchain_com": (onchain.fetch_blockchain_com, 1.0),
    "fred": (fred.fetch_fred, 0.6),
    "fear_greed": (sentiment.fetch_fear_greed, 1.0),
    "polymarket": (polymarket.fetch_polymarket, 0.1),
}
_BLOCKED = 451


@dataclass(slots=True)
class FetchReport:
    update: UpdateReport = field(default_factory=UpdateReport)
    notes: list[str] = field(default_factory=list)
    failures: dict[Provider, str] = field(default_factory=dict)


def fetch(
    settings: Settings,
    providers: Iterable[Provider],
    today: int,
    *,
    full: bool = False,
    by_name: bool = False,
    on_request: Callable[[Provider], None] = lambda _: None,
    on_stored: Callable[[Provider], None] = lambda _: None,
    report: FetchReport | None = None,
) -> FetchReport:
    """A provider that fails spares the others. `full` asks again for what is stored.

    `by_name` says that the user chose the providers. A given `report` is filled in even if the fetch is interrupted.
    """
    market, report = settings.market, report or FetchReport()
    catalog = Catalog(Catalog.of(settings).path, structs.replace(market, renames=()))
    catalog.check_writable()
    takes_all = settings.universe == ALL and not (settings.selection.file or settings.selection.lists)
    asked, assets, stored = {} if full else catalog.fetched(), tuple[str, ...](), MarketData()
    chosen = sorted(set(providers), key=list(_FETCHERS).index)
    if "binance" in chosen and market.exchange != DEFAULT_MARKET.exchange:
        chosen.remove("binance")
        report.notes.append(
            f"Prices are fetched only from BINANCE, and market.exchange is {market.exchange}. "
            "Add its bars with `mrc data import PATH`."
        )
        if not chosen:
            raise SettingsError(report.notes[0])
    for provider in chosen:
        fetcher, pause = _FETCHERS[provider]
        try:
            if takes_all and provider == "binance":
                fetcher, stored = binance.fetch_every_pair, catalog.load()
            elif not assets:
                assets = _assets(settings, today, for_signals=takes_all)
                stored = catalog.load(assets)
        except DataError as error:
            if not report.failures:
                raise
            report.failures[provider] = str(error)
            continue
        stored = replace(stored, bars={}, traded=None) if full else stored
        with closing(Web(settings.fetch, pause, partial(on_request, provider))) as web:
            jobs = [Job(settings.fetch, assets, stored, today, web, market.observed.quote, asked)]
            if provider == "binance" and market.traded != market.observed:
                jobs.append(Job(settings.fetch, assets, MarketData(stored.traded_bars), today, web, market.quote))
            try:
                for job in jobs:
                    job.save = partial(_save, job, catalog, report)
                    fetcher(job)
                    job.save()
                    report.notes += job.notes
            except MrcError as error:
                is_blocked = isinstance(error, ProviderError) and error.status == _BLOCKED
                if is_blocked and provider == "binance_futures" and not by_name:
                    report.notes.append(
                        "Binance's futures do not serve your location, so there are no funding rates or basis."
                    )
                else:
                    report.failures[provider] = str(error)
            except (KeyError, ValueError, OverflowError) as error:
                report.failures[provider] = f"A reply holds a value that cannot be read ({error}). Try again later."
            else:
                on_stored(provider)
    return report


def _assets(settings: Settings, today: int, *, for_signals: bool) -> tuple[str, ...]:
    """Of hundreds of pairs, only those that were ever selected need signals."""
    settings = resolve_universe(settings)
    coins = settings.universe
    if for_signals and settings.selection.top:
        days = range(day_number(settings.fetch.since), today)
        coins = coins_of_days(Catalog.of(settings).load(coins), settings, days)
    watched = (*watched_assets(coins, settings), "BTC", "ETH")
    return tuple(dict.fromkeys(symbol for asset in watched for symbol in symbols_of(asset, settings.market.renames)))


def _save(job: Job, catalog: Catalog, report: FetchReport) -> None:
    market = Market(catalog.market.exchange, job.quote)
    data = MarketData(
        {str(Pair(asset, market)): bars for asset, bars in job.bars.items()},
        job.signals,
        {str(Pair(asset, market)): filters for asset, filters in job.filters.items()},
    )
    if data.bars or data.signals or data.filters or job.covered:
        update = catalog.merge(data, fetched=job.covered)
        for totals, changes in ((report.update.bars, update.bars), (report.update.signals, update.signals)):
            totals |= {key: totals.get(key, Changes()) + each for key, each in changes.items()}
    job.bars, job.signals, job.filters, job.covered = {}, {}, {}, {}
