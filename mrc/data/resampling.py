"""A market that never happened: real days, in blocks, in random order, with the signals that came out on them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from mrc.data.market import Bars, Integers, MarketData, Observations
from mrc.data.publication import NEVER
from mrc.days import DAY_NS, day_closed_at
from mrc.errors import DataError

_FEWEST_DAYS = 60
# These wander, so their changes are chained as returns are. Others keep their values.
_LEVELS = ("onchain/", "web3/", *(f"fred/{name}" for name in ("DTWEXBGS", "CPIAUCSL", "PCEPILFE", "PAYEMS", "INDPRO")))
_RATES = ("fred/DFII10", "fred/UNRATE")


def resample(market: MarketData, block_days: int, seed: int) -> MarketData:
    """All coins and signals draw the same days. Prediction markets are left out: their questions name real prices."""
    tables = [*market.bars.values(), *(market.traded or {}).values()]
    pool = reduce(np.intersect1d, (each.day[1:][np.diff(each.day) == 1] for each in tables))
    if len(pool) < _FEWEST_DAYS + block_days:
        raise DataError(
            f"resample_days needs {_FEWEST_DAYS + block_days} days on which every coin has a bar, and there are "
            f"{len(pool)}. List coins that trade throughout the window."
        )
    days = np.arange(min(each.day[0] for each in tables), max(each.day[-1] for each in tables) + 1)
    starts = np.random.default_rng(seed).integers(len(pool), size=-(-len(days) // block_days))
    sources = pool[(starts[:, None] + np.arange(block_days)).ravel()[: len(days)] % len(pool)]

    def redrawn(bars: Mapping[str, Bars]) -> dict[str, Bars]:
        return {asset: _bars(table, days, sources) for asset, table in bars.items()}

    kept = {name: rows for name, rows in market.signals.items() if not name.startswith("polymarket/")}
    signals = {name: drawn for name, rows in kept.items() if len(drawn := _signal(name, rows, days, sources))}
    return replace(market, bars=redrawn(market.bars), signals=signals, traded=market.traded and redrawn(market.traded))


def _bars(table: Bars, days: Integers, sources: Integers) -> Bars:
    """Each day keeps its shape, and its volume in the quote currency."""
    rows = table.day.searchsorted(sources)
    drawn = table.take(rows)
    scale = table.close[0] * np.cumprod(drawn.close / table.close[rows - 1]) / drawn.close
    return Bars(
        days, drawn.open * scale, drawn.high * scale, drawn.low * scale, drawn.close * scale, drawn.volume / scale
    )


def _signal(name: str, rows: Observations, days: Integers, sources: Integers) -> Observations:
    """A value stays with the day whose decision first saw it."""
    seen = day_closed_at(rows.published)
    firsts, counts = seen.searchsorted(sources), seen.searchsorted(sources, "right") - seen.searchsorted(sources)
    chosen = np.repeat(firsts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    drawn, shift = rows.take(chosen), np.repeat(days - sources, counts) * DAY_NS
    values, before = drawn.value, rows.value[np.maximum(chosen - 1, 0)]
    if name in _RATES:
        values = rows.value[0] + np.cumsum(values - before)
    elif name.startswith(_LEVELS) and (rows.value > 0).all():
        values = rows.value[0] * np.cumprod(values / before)
    expires = drawn.expires + np.where(drawn.expires == NEVER, 0, shift)
    return replace(drawn, time=drawn.time + shift, published=drawn.published + shift, expires=expires, value=values)
