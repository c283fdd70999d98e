"""What data must satisfy to be stored, wherever it comes from."""

import numpy as np

from mrc.council.arrays import Flags
from mrc.data.market import Bars, MarketData, Observations
from mrc.data.names import ASSET, SIGNAL, Pair
from mrc.days import to_date
from mrc.errors import DataError

# The range of NautilusTrader's Price.
MIN_PRICE = 1e-16
MAX_PRICE = 17_014_118_346_046.0


def bar_faults(bars: Bars) -> dict[str, Flags]:
    """The impossible rows, by what is wrong with them."""
    prices = np.array([bars.open, bars.high, bars.low, bars.close])
    return {
        "a price or the volume is not a number": ~np.isfinite([*prices, bars.volume]).all(axis=0),
        "a price is not positive": (prices <= 0).any(axis=0),
        "a price is outside the engine's range, 1e-16 to 1.7e13": ((prices < MIN_PRICE) | (prices > MAX_PRICE)).any(0),
        "the high is below the low": bars.high < bars.low,
        "the open or close lies outside the low and high": ((prices < bars.low) | (prices > bars.high)).any(axis=0),
        "the volume is negative": bars.volume < 0,
        "the day is before 1970": bars.day < 0,
    }


def check_bars(name: str, bars: Bars) -> None:
    """Refuses the first impossible row."""
    if found := [(int(rows.argmax()), cause) for cause, rows in bar_faults(bars).items() if rows.any()]:
        row, cause = min(found, key=lambda fault: fault[0])
        raise DataError(f"{name} on {to_date(bars.day[row])}: {cause}. Correct or remove that bar.")


def check(data: MarketData) -> None:
    for asset, bars in data.bars.items():
        if not ASSET.fullmatch(Pair.of_key(asset).asset):
            raise DataError(f"{asset!r} cannot name an asset. Use up to 20 capital letters and digits, as in BTC.")
        check_bars(asset, bars)
        if len(set(bars.day.tolist())) < len(bars):
            raise DataError(f"{asset} has two bars for one day. Remove one of them.")
    for name, rows in data.signals.items():
        if not SIGNAL.fullmatch(name):
            raise DataError(f"{name!r} cannot name a signal. Use letters, digits, _ and -, as in web3/defi_tvl_usd.")
        if cause := _signal_fault(name, rows):
            raise DataError(f"{name}: {cause}. Correct or remove that row.")


def _signal_fault(name: str, rows: Observations) -> str | None:
    if not np.isfinite([rows.value, rows.weight]).all():
        return "a value or weight is not a number"
    if (rows.time < 0).any():
        return "a row is dated before 1970"
    if (rows.published < rows.time).any():
        return "a value is published before the time it measures"
    keys = set(zip(rows.time.tolist(), rows.label.tolist(), strict=True))
    if len(keys) < len(rows) and not name.startswith("posts/"):
        return "one time has two values"
    return None
