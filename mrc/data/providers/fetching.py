"""Brings the catalog up to date from the providers, in one change."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from mrc.data.catalog import Catalog, UpdateReport
from mrc.data.market import MarketData
from mrc.data.names import Pair
from mrc.data.perception.market_day import watched_assets
from mrc.data.providers import binance, fred, onchain, sentiment
from mrc.data.providers.job import Job
from mrc.data.providers.web import Web
from mrc.data.storage.checks import check
from mrc.errors import MrcError, SettingsError
from mrc.settings import Settings
from mrc.settings.market import DEFAULT_MARKET, Market
from mrc.settings.providers import Provider

# With the least pause between requests, in seconds, well inside each provider's limit.
_FETCHERS: dict[Provider, tuple[Callable[[Job], None], float]] = {
    "binance": (binance.fetch_spot, 0.25),
    "binance_futures": (binance.fetch_futures, 0.7),
    "coin_metrics": (onchain.fetch_coin_metrics, 0.7),
    "defillama": (onchain.fetch_defillama, 0.5),
    "blockchain_com": (onchain.fetch_blockchain_com, 1.0),
    "fred": (fred.fetch_fred, 0.6),
    "fear_greed": (sentiment.fetch_fear_greed, 1.0),
    "polymarket": (sentiment.fetch_polymarket, 0.1),
}


@dataclass(frozen=True, slots=True)
class FetchReport:
    update: UpdateReport
    notes: list[str]
    failures: dict[Provider, str]


def fetch(
    settings: Settings,
    providers: Iterable[Provider],
    today: int,
    *,
    full: bool = False,
    on_request: Callable[[Provider], None] = lambda _: None,
) -> FetchReport:
    """A provider that fails adds nothing, and spares the others. `full` ignores what is stored."""
    catalog, market = Catalog.of(settings), settings.market
    catalog.check_writable()
    assets = tuple(dict.fromkeys([*watched_assets(settings.universe, settings), "BTC", "ETH"]))
    stored = MarketData() if full else catalog.load(assets)
    asked, notes = list(dict.fromkeys(providers)), []
    if "binance" in asked and market.exchange != DEFAULT_MARKET.exchange:
        asked.remove("binance")
        notes.append(
            f"Prices are fetched only from BINANCE, and market.exchange is {market.exchange}. "
            "Add its bars with `mrc data import PATH`."
        )
        if not asked:
            raise SettingsError(notes[0])
    jobs: list[Job] = []
    failures = {}
    for provider in asked:
        fetcher, pause = _FETCHERS[provider]
        with closing(Web(settings.fetch, pause, partial(on_request, provider))) as web:
            own = [Job(settings.fetch, assets, stored, today, web, market.observed.quote)]
            if provider == "binance" and market.traded != market.observed:
                own.append(Job(settings.fetch, assets, MarketData(stored.traded_bars), today, web, market.quote))
            try:
                for job in own:
                    fetcher(job)
                    check(MarketData(job.bars, job.signals))
            except MrcError as error:
                failures[provider] = str(error)
            except (KeyError, ValueError, OverflowError) as error:
                failures[provider] = f"A reply holds a value that cannot be read ({error}). Try again later."
            else:
                jobs += own

    def key(asset: str, job: Job) -> str:
        return str(Pair(asset, Market(market.exchange, job.quote)))

    data = MarketData(
        {key(asset, job): bars for job in jobs for asset, bars in job.bars.items()},
        {name: rows for job in jobs for name, rows in job.signals.items()},
        {key(asset, job): filters for job in jobs for asset, filters in job.filters.items()},
    )
    update = catalog.merge(data) if data.bars or data.signals or data.filters else UpdateReport()
    return FetchReport(update, notes + [note for job in jobs for note in job.notes], failures)
