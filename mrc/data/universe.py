"""Turns `universe: all` and `selection` into the coins that may be chosen."""

from collections.abc import Callable, Iterable
from pathlib import Path

from msgspec.structs import replace

from mrc.data.catalog import Catalog
from mrc.data.names import ASSET
from mrc.data.readers.kinds.memberships import read_memberships
from mrc.errors import DataError, SettingsError
from mrc.settings import Settings, load_settings
from mrc.settings.selection import ALL

_WRITE_OFF_DAYS = 30


def is_open(settings: Settings) -> bool:
    """Whether the coins are not simply those that `universe` lists."""
    return settings.universe == ALL or settings.selection.is_active


def resolve_universe(settings: Settings, listed: Callable[[], Iterable[str]] | None = None) -> Settings:
    """`listed` gives what `all` stands for; without it, the catalog's pairs."""
    if not is_open(settings):
        return settings
    selection = settings.selection
    if selection.file:
        path = Path(selection.file).expanduser().resolve()
        selection = replace(selection, file=str(path), lists=read_memberships(path, settings.market))
    if selection.lists:
        coins = sorted({coin for each in selection.lists.values() for coin in each})
    else:
        pool = settings.universe if settings.universe != ALL else sorted(listed() if listed else _stored(settings))
        cash = {"USDT", "CASH", *ALL, *settings.market.quotes}
        coins = [coin for coin in pool if ASSET.fullmatch(coin) and coin not in cash and not selection.excludes(coin)]
    if not coins:
        raise SettingsError("selection.exclude leaves no coin of the universe. Change one of them.")
    write_off = settings.execution.write_off_days or _WRITE_OFF_DAYS
    return load_settings(settings, {"universe": coins, "selection": selection, "execution.write_off_days": write_off})


def as_stored(resolved: Settings, given: Settings) -> Settings:
    """`all` stays `all`, so that a repeat or a live state that starts from the run sees new listings."""
    return replace(resolved, universe=ALL) if given.universe == ALL else resolved


def _stored(settings: Settings) -> set[str]:
    if settings.simulated:
        raise SettingsError("A simulated market has no list of pairs, so universe cannot be `all`. List some coins.")
    catalog = Catalog.of(settings)
    if not (coins := catalog.coverage().keys() & catalog.coverage(traded=True).keys()):
        raise DataError(
            f"universe is `all`, and the catalog {catalog.path} has no prices in {settings.market.traded}. "
            f"Add them with `mrc data fetch --set universe=all`, or import some. {catalog.other_markets()}".strip()
        )
    return coins
