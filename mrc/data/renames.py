"""A coin's history across a change of its ticker or its unit, all in the newest unit."""

import math
from collections.abc import Callable, Sequence

from mrc.data.market import Bars
from mrc.data.storage.merging import join
from mrc.days import day_number
from mrc.settings.market import Rename


def symbols_of(asset: str, renames: Sequence[Rename]) -> list[str]:
    """Every ticker that the coin has had, oldest first."""
    chain = _chain(asset, renames)
    return list(dict.fromkeys([chain[0].old, *(each.new for each in chain)])) if chain else [asset]


def newest_units(symbol: str, renames: Sequence[Rename]) -> float:
    """What one coin that is still held under an old ticker has become."""
    chain = _chain(symbol, renames)
    after = next((at for at, each in enumerate(chain) if each.old == symbol != each.new), len(chain))
    return math.prod(each.ratio for each in chain[after:])


def continuous(asset: str, renames: Sequence[Rename], bars_of: Callable[[str], Bars | None]) -> Bars | None:
    """`asset` may be any of its tickers."""
    chain = _chain(asset, renames)
    history = bars_of(chain[0].old if chain else asset)
    for rename in chain:
        day, parts = day_number(rename.date), []
        if history is not None:
            old = history.take(history.day < day)
            prices = (column / rename.ratio for column in (old.open, old.high, old.low, old.close))
            parts.append(
                Bars(old.day, next(prices), next(prices), next(prices), next(prices), old.volume * rename.ratio)
            )
        if (later := bars_of(rename.new)) is not None:
            parts.append(later.take(later.day >= day))
        history = join(parts) if parts else None
    return history if history is not None and len(history) else None


def _chain(asset: str, renames: Sequence[Rename]) -> list[Rename]:
    chains: list[list[Rename]] = []
    for rename in sorted(renames, key=lambda each: each.date):
        if (chain := next((each for each in chains if each[-1].new == rename.old), None)) is None:
            chains.append(chain := [])
        chain.append(rename)
    return next((chain for chain in chains if any(asset in (each.old, each.new) for each in chain)), [])
