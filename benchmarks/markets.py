"""The catalogs that benchmarks run on."""

import datetime
import os
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from benchmarks.harness import MRC, run

START, END = datetime.date(2023, 3, 1), datetime.date(2025, 12, 31)
PAPER_WINDOW = (f"start={START}", f"end={END}")
_LASTING = "BTC ETH BNB SOL XRP ADA DOGE DOT AVAX MATIC LINK LTC TRX ATOM NEAR FTM SAND FIL ETC BCH"
_HISTORY = datetime.timedelta(600)

# In a process of its own: a child's peak memory starts from its parent's.
_SIMULATE = """
import datetime, pathlib, sys
from mrc.data.catalog import Catalog
from mrc.data.simulated import simulate_market
from mrc.days import day_number
from mrc.settings.tree import PAPER_UNIVERSE
path, first, last, *assets = sys.argv[1:]
days = (day_number(datetime.date.fromisoformat(date)) for date in (first, last))
Catalog(pathlib.Path(path)).update(simulate_market(assets or PAPER_UNIVERSE, *days, 0))
"""


def simulated_catalog(path: Path, start: datetime.date = START, assets: Sequence[str] = ()) -> Path:
    run([sys.executable, "-c", _SIMULATE, path, start - _HISTORY, END, *assets])
    return path


@cache
def paper_catalog(scratch: Path) -> Path:
    folder = os.environ.get("MRC_DATA_DIR")
    if not folder:
        print("MRC_DATA_DIR is not set, so the paper's window runs on a SIMULATED market of the same size.")
        return simulated_catalog(scratch / "paper")
    run([*MRC, "data", "import", Path(folder, "market").resolve(), "--catalog", scratch / "paper"])
    return scratch / "paper"


def wide_catalog(scratch: Path) -> tuple[Path, list[str]]:
    """410 pairs, and 20 of them that trade throughout."""
    if folder := os.environ.get("MRC_DATA_DIR"):
        run([*MRC, "data", "import", Path(folder, "wide").resolve(), "--catalog", scratch / "pairs"])
        return scratch / "pairs", _LASTING.split()
    coins = ["BTC", "ETH", "BNB", *(f"C{number:03}" for number in range(407))]
    return simulated_catalog(scratch / "pairs", datetime.date(2022, 11, 1), coins), coins[:20]


def bare_command(catalog: Path) -> list[object]:
    return [sys.executable, Path(__file__).with_name("bare_strategy.py"), catalog, START, END]
