"""Settles what the settings leave open, and loads the data and agents for it."""

import datetime
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from dataclasses import replace as with_fields
from pathlib import Path

from msgspec.structs import replace

from mrc.agents.building import build_panel, pin_code
from mrc.agents.llm.conversation import Asker
from mrc.agents.llm.versions import OLDER_PROMPTS, has_cache, was_paid_with_older_prompts
from mrc.agents.panel import Panel
from mrc.agents.recorded import RecordedPanel
from mrc.council.parameters import PAPER_ANCHORS
from mrc.data.catalog import Catalog
from mrc.data.market import MarketData
from mrc.data.perception.market_day import SIGNAL_DAYS, MarketDay
from mrc.data.perception.replay import market_days, needed_market
from mrc.data.resampling import resample
from mrc.data.selection import coins_of_days
from mrc.data.simulated import simulate_market
from mrc.data.universe import resolve_universe
from mrc.data.window import earliest_start, first_bar_day, fit_basket, history_needed, needed_assets, scored_assets
from mrc.days import day_number, to_date
from mrc.errors import DataError, SettingsError
from mrc.settings import Settings, load_settings
from mrc.settings.market import DEFAULT_MARKET, Market, MarketSettings

# Called with the days done and the days in all.
type Progress = Callable[[int, int], None]
# Each asset's first and last day.
type _Coverage = Mapping[str, tuple[int, int]]

_SIMULATED_START = datetime.date(2021, 1, 1)
_SIMULATED_DAYS = 730


@dataclass(frozen=True, slots=True)
class Inputs:
    """`settings` are resolved: run again, they give the same result from any folder."""

    settings: Settings
    market: MarketData
    panel: Panel
    notices: list[str]

    @property
    def days(self) -> int:
        first_day, last_day = self.settings.window
        return last_day - first_day + 1

    @property
    def assets(self) -> tuple[str, ...]:
        """Those that are in the universe on some day, or leave it on the first."""
        settings, (first_day, last_day) = self.settings, self.settings.window
        return coins_of_days(self.market, settings, range(first_day - 1, last_day + 1))

    def needed_market(self) -> MarketData:
        first_day, last_day = self.settings.window
        return needed_market(self.market, self.settings, range(first_day, last_day + 1))

    def market_days(self) -> Iterator[MarketDay]:
        return market_days(self.market, self.settings.universe, self.settings, *self.settings.window)


def load_inputs(settings: Settings, new_asker: Callable[[Settings], Asker] | None = None) -> Inputs:
    """`new_asker` builds what takes the place of the model client."""
    settings, panel, notices = resolve_agents(resolve_universe(settings))
    settings, market, more = load_market(settings)
    if settings.agents.kind == "llm":
        panel.close()
        settings = _settle_prompts(settings, market)
        panel = build_panel(settings, new_asker(settings) if new_asker else None)
    if isinstance(panel, RecordedPanel):
        panel.check(settings.agents.names, settings.universe, *map(to_date, settings.window))
    inputs = Inputs(settings, market, panel, notices + more)
    panel.look_ahead(day.evidence for day in inputs.market_days())
    return inputs


def load_market(settings: Settings) -> tuple[Settings, MarketData, list[str]]:
    """Settings with their dates, the data for those, and notices."""
    settings, market, notices = _simulate(settings) if settings.simulated else _read_catalog(settings)
    if settings.costs.needs_volume or settings.selection.top:
        tables = market.traded_bars if settings.costs.needs_volume else market.bars
        if silent := [asset for asset in settings.universe if asset in tables and not tables[asset].volume.any()]:
            raise DataError(
                f"The bars of {', '.join(silent[:12])} have no volume, which costs.impact, costs.max_volume_share and "
                "selection.top need. Import bars that have it, or leave those coins out."
            )
    if settings.resample_days:
        market = resample(market, settings.resample_days, settings.seed)
        notices.append(
            f"RESAMPLED MARKET (seed {settings.seed}): blocks of {settings.resample_days} days in random order. "
            "It never happened, and its dates are only labels."
        )
    return settings, market, notices


def _settle_prompts(settings: Settings, market: MarketData) -> Settings:
    if settings.llm.prompt_version is not None:
        return settings
    first_day = settings.window[0]
    days = market_days(market, settings.universe, settings, first_day, first_day)
    if is_older := has_cache(settings.llm) and was_paid_with_older_prompts(settings, next(days).evidence):
        logging.getLogger("mrc").warning("Note: %s", OLDER_PROMPTS)  # before anything is bought
    return load_settings(settings, {"llm.prompt_version": 1 if is_older else 2})


def resolve_agents(settings: Settings) -> tuple[Settings, Panel, list[str]]:
    """Settings whose agents are found from any folder, their panel, and notices on code that has changed."""
    settings = load_settings(settings, _absolute_paths(settings))  # also checks settings that were built by hand
    agents, notices = pin_code(settings.agents)
    settings = replace(settings, agents=agents)
    panel = build_panel(settings)
    if isinstance(panel, RecordedPanel):
        window = {"start": settings.start or panel.first, "end": settings.end or panel.last}
        settings = load_settings(settings, {**window, "agents.members": agents.members or panel.agents})
    if strangers := sorted(set(settings.multipliers.anchors) - {*settings.agents.names, *PAPER_ANCHORS}):
        raise SettingsError(
            f"multipliers.anchors names {strangers[0]}, which is not in agents.members. Correct the name."
        )
    return settings, panel, notices


def _absolute_paths(settings: Settings) -> dict[str, object]:
    paths = {"agents.path": settings.agents.path}
    if settings.agents.kind == "llm":
        paths |= {"llm.cache_dir": settings.llm.cache_dir, "llm.prompts_dir": settings.llm.prompts_dir}
    return {key: Path(path).expanduser().resolve() for key, path in paths.items() if path is not None}


def simulated_window(settings: Settings) -> Settings:
    span = datetime.timedelta(_SIMULATED_DAYS - 1)
    start = settings.start or (settings.end - span if settings.end else _SIMULATED_START)
    settings = load_settings(settings, {"start": start, "end": settings.end or start + span})
    if not 1975 <= start.year <= to_date(settings.window[1]).year <= 2200:
        raise SettingsError("A simulated market runs between 1975 and 2200. Set start and end within those years.")
    return settings


def _simulate(settings: Settings) -> tuple[Settings, MarketData, list[str]]:
    settings = simulated_window(settings)
    first_day, last_day = settings.window
    market = simulate_market(needed_assets(settings), first_bar_day(settings, first_day), last_day, settings.seed)
    if len(settings.market.quotes) > 1:  # there, all quotes are at par
        market = with_fields(market, traded=market.bars)
    return settings, market, []


def _read_catalog(settings: Settings) -> tuple[Settings, MarketData, list[str]]:
    catalog, assets = Catalog.of(settings), needed_assets(settings)
    observed, traded = catalog.coverage(assets), catalog.coverage(assets, traded=True)
    _require_universe(catalog, settings.market.observed, observed, settings.universe)
    _require_universe(catalog, settings.market.traded, traded, settings.universe)
    settings, notices = fit_basket(settings, observed, "catalog")
    settings = replace(_fit_window(settings, observed, traded), catalog=str(catalog.path.resolve()))
    first_day, last_day = settings.window
    market = catalog.load(
        needed_assets(settings), first_bar_day(settings, first_day), last_day, first_day - SIGNAL_DAYS
    )
    return settings, market, notices + catalog.notes_on(assets)


def _require_universe(catalog: Catalog, market: Market, coverage: _Coverage, universe: Sequence[str]) -> None:
    if not (absent := [asset for asset in universe if asset not in coverage]):
        return
    listed = sorted(pair.asset for pair in catalog.pairs() if pair.market == market)
    hints = " ".join(filter(None, [catalog.other_markets(), *catalog.notes_on(absent)[:3]]))
    if not listed and hints:
        raise DataError(f"The catalog {catalog.path} has no prices in {market}. {hints}")
    if not listed:
        where = f" in {market}" if catalog.pairs() else ""
        raise DataError(
            f"The catalog {catalog.path} has no prices{where}. Add some with "
            "`mrc data fetch` or `mrc data import PATH`, name another with --catalog, "
            "or try `mrc demo`, which needs none."
        )
    raise DataError(
        f"The catalog {catalog.path} has no prices for {', '.join(absent)} in {market}. Add them with `mrc data fetch` "
        f"or `mrc data import PATH`, or choose from what `mrc data status` lists: "
        f"--set 'universe=[{','.join(listed[:5])}]'. {hints}".strip()
    )


def _fit_window(settings: Settings, observed: _Coverage, traded: _Coverage) -> Settings:
    firsts = ({asset: span[0] for asset, span in coverage.items()} for coverage in (observed, traded))
    earliest = earliest_start(settings, *firsts)
    groups = ((observed, settings.universe), (observed, scored_assets(settings)), (traded, settings.universe))
    latest = min(max(coverage[asset][1] for asset in assets) for coverage, assets in groups)
    needs = history_needed(settings)
    if earliest is None or earliest > latest:
        raise DataError(
            f"Too little history: a backtest needs {needs} and a day more, and the prices end on "
            f"{to_date(latest)}. Import a longer history.{_longer_quote(settings.market)}"
        )
    first = earliest if settings.start is None else day_number(settings.start)
    last = latest if settings.end is None else day_number(settings.end)
    if not earliest <= first <= last <= latest:
        cause = f"Too little history before {to_date(first)}" if first < earliest else "The dates lie outside the data"
        advice = _longer_quote(settings.market) if first < earliest else ""
        raise DataError(
            f"{cause}: with {needs}, the catalog allows {to_date(earliest)} to {to_date(latest)}. "
            f"Set start and end within that range, or import more data.{advice}"
        )
    return replace(settings, start=to_date(first), end=to_date(last))


def _longer_quote(market: MarketSettings) -> str:
    usual = DEFAULT_MARKET.quote
    advice = f" Or let the council read {usual} bars, which go back further: --set market.data_quote={usual}."
    return advice if market.observed.quote != usual else ""
