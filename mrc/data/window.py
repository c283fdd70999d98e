"""Which days and coins a run needs, and which days the data allows."""

from collections.abc import Collection, Mapping

from mrc.council.parameters import PAPER_BASKET
from mrc.data.perception.market_day import bar_days, watched_assets
from mrc.data.selection import first_selection
from mrc.errors import DataError
from mrc.settings import Settings, load_settings

HELD_BENCHMARKS = ("BTC", "ETH")


def needed_assets(settings: Settings) -> list[str]:
    return list(dict.fromkeys([*watched_assets(settings.universe, settings), *HELD_BENCHMARKS]))


def scored_assets(settings: Settings) -> Collection[str]:
    """The coins that the regime score follows."""
    return settings.regime.basket if settings.regime.formula == "basket" else settings.universe


def first_bar_day(settings: Settings, first_day: int) -> int:
    """The oldest bar that matters to a run which first decides on that day."""
    return first_day - settings.regime.warmup_days - bar_days(settings)


def earliest_start(settings: Settings, observed: Mapping[str, int], traded: Mapping[str, int]) -> int | None:
    """From each asset's first bar. A decision needs an asset's history, a scored coin's, and a price to trade at."""
    asset, scored = _earliest(observed, settings.universe), _earliest(observed, scored_assets(settings))
    priced = _earliest(traded, settings.universe)
    if asset is None or scored is None or priced is None:
        return None
    selected = first_selection(settings.selection, asset)
    if settings.regime.formula != "basket":
        selected += settings.regime.warmup_days
    return max(settings.history_days + max(asset, scored + settings.regime.warmup_days), priced, selected)


def _earliest(firsts: Mapping[str, int], assets: Collection[str]) -> int | None:
    return min((firsts[asset] for asset in assets if asset in firsts), default=None)


def history_needed(settings: Settings) -> str:
    warmup = settings.regime.warmup_days
    needs = f"{settings.history_days} days of history" + (f" and {warmup} of regime warm-up" if warmup else "")
    return f"{needs} and a first selection" if settings.selection.is_active else needs


def fit_basket(settings: Settings, available: Collection[str], source: str) -> tuple[Settings, list[str]]:
    """The default basket shrinks to the coins that the catalog or the host has. One that the user set must be whole."""
    basket = settings.regime.basket
    absent = ", ".join(asset for asset in basket if asset not in available)
    if not absent or settings.regime.formula != "basket":
        return settings, []
    if basket != PAPER_BASKET:
        raise DataError(f"The {source} has no prices for {absent} of regime.basket. Add them, or change the basket.")
    basket = {asset: share for asset, share in basket.items() if asset in available}
    used = ", ".join(basket) or "the universe in equal parts"
    notice = f"The {source} lacks {absent}, so the regime score follows {used}. Set regime.basket to choose."
    return load_settings(settings, {"regime.basket": basket or dict.fromkeys(settings.universe, 1.0)}), [notice]
