"""Settles what the settings leave open, and loads the data and agents for it."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from mrc.agents.building import build_panel
from mrc.agents.panel import Panel
from mrc.agents.recorded import RecordedPanel
from mrc.council.parameters import PAPER_ANCHORS, PAPER_BASKET
from mrc.data.catalog import Catalog
from mrc.data.market import MarketData
from mrc.data.perception.market_day import SIGNAL_DAYS, MarketDay, bar_days, watched_assets
from mrc.data.perception.replay import market_days
from mrc.data.simulated import simulate_market
from mrc.days import day_number, to_date
from mrc.errors import DataError, SettingsError
from mrc.settings import Settings, load_settings
from mrc.trading.accounting.benchmarks import HELD_BENCHMARKS

if TYPE_CHECKING:
    from mrc.agents.llm.conversation import Asker

# Called with the days done and the days in all.
type Progress = Callable[[int, int], None]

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

    def market_days(self) -> Iterator[MarketDay]:
        return market_days(self.market, self.settings.universe, self.settings, *self.settings.window)


def load_inputs(settings: Settings, asker: "Asker | None" = None) -> Inputs:
    settings = load_settings(settings, absolute_paths(settings))  # also checks settings that were built by hand
    panel = build_panel(settings, asker)
    if isinstance(panel, RecordedPanel):
        settings = _follow_recording(settings, panel)
    if strangers := sorted(set(settings.multipliers.anchors) - {*settings.agents.names, *PAPER_ANCHORS}):
        raise SettingsError(
            f"multipliers.anchors names {strangers[0]}, which is not in agents.members. Correct the name."
        )
    settings, market, notices = _simulate(settings) if settings.simulated else _read_catalog(settings)
    if isinstance(panel, RecordedPanel):
        panel.check(settings.agents.names, settings.universe, *map(to_date, settings.window))
    inputs = Inputs(settings, market, panel, notices)
    panel.look_ahead(day.evidence for day in inputs.market_days())
    return inputs


def absolute_paths(settings: Settings) -> dict[str, object]:
    paths = {"agents.path": settings.agents.path}
    if settings.agents.kind == "llm":
        paths |= {"llm.cache_dir": settings.llm.cache_dir, "llm.prompts_dir": settings.llm.prompts_dir}
    return {key: Path(path).expanduser().resolve() for key, path in paths.items() if path is not None}


def _follow_recording(settings: Settings, panel: RecordedPanel) -> Settings:
    return load_settings(
        settings,
        {
            "start": settings.start or panel.first,
            "end": settings.end or panel.last,
            "agents.members": settings.agents.members or panel.agents,
        },
    )


def _assets(settings: Settings) -> list[str]:
    return list(dict.fromkeys([*watched_assets(settings.universe, settings), *HELD_BENCHMARKS]))


def _first_bar_day(settings: Settings) -> int:
    return settings.window[0] - settings.regime.warmup_days - bar_days(settings)


def _simulate(settings: Settings) -> tuple[Settings, MarketData, list[str]]:
    span = datetime.timedelta(_SIMULATED_DAYS - 1)
    start = settings.start or (settings.end - span if settings.end else _SIMULATED_START)
    settings = load_settings(settings, {"start": start, "end": settings.end or start + span})
    if not 1975 <= start.year <= to_date(settings.window[1]).year <= 2200:
        raise SettingsError("A simulated market runs between 1975 and 2200. Set start and end within those years.")
    return settings, simulate_market(_assets(settings), _first_bar_day(settings), settings.window[1], settings.seed), []


def _read_catalog(settings: Settings) -> tuple[Settings, MarketData, list[str]]:
    path = Path(settings.catalog).expanduser()
    catalog = Catalog(path)
    coverage = catalog.coverage()
    if not coverage:
        raise DataError(
            f"The catalog {path} has no prices. Add some with `mrc data fetch` or `mrc data import PATH`, "
            "name another with --catalog, or try `mrc demo`, which needs none."
        )
    if absent := [asset for asset in settings.universe if asset not in coverage]:
        example = ",".join(sorted(coverage)[:5])
        raise DataError(
            f"The catalog {path} has no prices for {', '.join(absent)}. Add them with `mrc data fetch` or "
            f"`mrc data import PATH`, or choose from what `mrc data status` lists: --set 'universe=[{example}]'."
        )
    settings, notices = _fit_basket(settings, coverage)
    settings = replace(_fit_window(settings, coverage), catalog=str(path.resolve()))
    first_day, last_day = settings.window
    market = catalog.load(_assets(settings), _first_bar_day(settings), last_day, first_day - SIGNAL_DAYS)
    return settings, market, notices


def _fit_basket(settings: Settings, coverage: Mapping[str, tuple[int, int]]) -> tuple[Settings, list[str]]:
    basket = settings.regime.basket
    absent = ", ".join(asset for asset in basket if asset not in coverage)
    if not absent or settings.regime.formula != "basket":
        return settings, []
    if basket != PAPER_BASKET:
        raise DataError(f"The catalog has no prices for {absent} of regime.basket. Import them, or change the basket.")
    basket = {asset: share for asset, share in basket.items() if asset in coverage}
    used = ", ".join(basket) or "the universe in equal parts"
    notice = f"The catalog lacks {absent}, so the regime score follows {used}. Set regime.basket to choose."
    return load_settings(settings, {"regime.basket": basket or dict.fromkeys(settings.universe, 1.0)}), [notice]


def _fit_window(settings: Settings, coverage: Mapping[str, tuple[int, int]]) -> Settings:
    """A decision needs history for one asset, and for one of the coins that the regime score follows."""
    scored = settings.regime.basket if settings.regime.formula == "basket" else settings.universe
    history, warmup = settings.history_days, settings.regime.warmup_days
    earliest = history + max(
        min(coverage[asset][0] for asset in settings.universe), min(coverage[asset][0] for asset in scored) + warmup
    )
    latest = min(max(coverage[asset][1] for asset in group) for group in (settings.universe, scored))
    needs = f"{history} days of history" + (f" and {warmup} of regime warm-up" if warmup else "")
    if earliest >= latest:
        raise DataError(
            f"Too little history: a backtest needs {needs} and two days more, and the prices end on "
            f"{to_date(latest)}. Import a longer history."
        )
    first = earliest if settings.start is None else day_number(settings.start)
    last = latest if settings.end is None else day_number(settings.end)
    if not earliest <= first < last <= latest:
        cause = f"Too little history before {to_date(first)}" if first < earliest else "The dates lie outside the data"
        raise DataError(
            f"{cause}: with {needs}, the catalog allows {to_date(earliest)} to {to_date(latest)}. "
            "Set start and end within that range, or import more data."
        )
    return replace(settings, start=to_date(first), end=to_date(last))
