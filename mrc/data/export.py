"""The catalog's bars as CSV files that import again to the same numbers."""

from pathlib import Path

import numpy as np

from mrc.data.catalog import Catalog
from mrc.data.market import Bars
from mrc.errors import DataError


def export_bars(catalog: Catalog, folder: Path) -> list[Path]:
    """Write a file such as `BTCUSDT.csv` for each pair of the catalog's market, replacing one of that name."""
    market = catalog.market
    pairs = [pair for pair in catalog.pairs() if pair.market in (market.observed, market.traded)]
    if not pairs:
        raise DataError(
            f"The catalog {catalog.path} has no bars in {market.traded}. "
            + (catalog.other_markets() or "Add some with `mrc data import PATH`.")
        )
    paths = [folder / f"{pair.symbol}.csv" for pair in pairs]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, bars in zip(paths, catalog.load_pairs(pairs).values(), strict=True):
            # A file cut short would pass for a shorter history, so it gets its name only when whole.
            partial = path.with_name(f".{path.name}.partial")
            partial.write_text(_csv(bars), encoding="ascii", newline="")
            partial.replace(path)
    except OSError as error:
        raise DataError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --out.") from None
    return paths


def _csv(bars: Bars) -> str:
    dates = bars.day.astype("datetime64[D]").astype(str).tolist()
    # The shortest digits that give each value back, without an exponent.
    columns = [[np.format_float_positional(value, trim="-") for value in column] for column in bars.columns()[1:]]
    return "\n".join(["date,open,high,low,close,volume", *map(",".join, zip(dates, *columns, strict=True)), ""])
