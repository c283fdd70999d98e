"""Names for a table's columns: where it has none, where they are in another language, and as the user maps them."""

import re
import unicodedata

import numpy as np

from mrc.data.readers.tables.dates import looks_like_time
from mrc.data.readers.tables.table import ASSET_COLUMNS, TIME_COLUMNS, CellFormat, Grid, plain, quoted
from mrc.parsing import parse_number

MAPPABLE = ("date", "time", "open", "high", "low", "close", "volume", "quote_volume", "symbol", "close_time")
# The heads of a column whose rows each cover more than a day.
PERIODS = {
    **dict.fromkeys(("week", "woche", "semana", "semaine"), "week"),
    **dict.fromkeys(("weekof", "weekstart", "weekstarting", "weekbeginning"), "week start"),
    **dict.fromkeys(("month", "monat", "mes", "mês", "mois"), "month"),
    "quarter": "quarter",
}
# Investing.com in Portuguese, Spanish, German, French and Italian.
_FOREIGN = {
    "date": ("data", "fecha", "datum"),
    "close": ("ultimo", "zuletzt", "dernier", "fechamento", "cierre", "schluss"),
    "open": ("abertura", "apertura", "eroffn", "eroffnung", "ouv"),
    "high": ("maxima", "maximo", "hoch", "plushaut", "massimo"),
    "low": ("minima", "minimo", "tief", "plusbas"),
}
# What follows the time and four prices, by a row's width.
_TAILS = {
    6: ["volume"],  # ccxt, freqtrade, Coinbase, Bitfinex
    7: ["volume", ""],  # Kraken's files, Bybit, KuCoin
    8: ["", "volume", ""],  # Kraken's replies
    9: ["volume", "", "", ""],  # OKX
    12: ["volume", "close_time", *[""] * 5],  # Binance
}
_USUAL = ("open", "high", "low", "close")
_OTHER_ORDERS = (("low", "high", "open", "close"), ("open", "close", "high", "low"))  # Coinbase; KuCoin and Bitfinex


def implied_header(grid: Grid, cell_format: CellFormat, notes: list[str]) -> list[str]:
    first, line, name = grid.rows[0], grid.lines[0], grid.path.name
    grid.marks.add("implied")
    if cell_format.columns:
        return mapped(grid, line, [""] * len(first), cell_format)
    # A separator at the end of each row must not pass for a column, since the width tells the layout.
    width = max((at for row in grid.rows[:100] for at, cell in enumerate(row, 1) if cell.strip()), default=0)
    width = width if width in _TAILS else len(first)
    is_gate = width == 8 and first[7].lower() in ("true", "false")
    if width not in _TAILS or not looks_like_time(first[0]):
        raise grid.error(line, "there is no header", "Add one, or name the columns, as in --columns date=1,close=5.")
    if is_gate:
        return ["open_time", "", "close", "high", "low", "open", "volume", ""]
    if width == 7 and re.fullmatch(r"\d\d:\d\d(:\d\d)?", first[1]):
        notes.append(f"{name}: MetaTrader counts ticks, not coins, and its clock is the broker's, taken here as UTC.")
        return ["date", "time", *_USUAL, ""]
    order = _price_order(grid)
    if order != _USUAL:
        notes.append(f"{name}: its prices fit only the order {', '.join(order)}.")
    return ["open_time", *order, *_TAILS[width]]


def mapped(grid: Grid, line: int, header: list[str], cell_format: CellFormat) -> list[str]:
    """`--columns`. A column that would compete with a mapped one is left out."""
    if not cell_format.columns:
        return header
    rivals = {"date": TIME_COLUMNS, "symbol": ASSET_COLUMNS, "quote_volume": ("volume", "vol")}
    taken = {plain(rival) for ours, _ in cell_format.columns for rival in (ours, *rivals.get(ours, ()))}
    names = ["" if plain(name) in taken else name for name in header]
    for ours, theirs in cell_format.columns:
        places = [
            at for at, name in enumerate(header) if name and (name == theirs or plain(name) == (plain(theirs) or None))
        ]
        if not places and theirs.isdecimal() and 0 < int(theirs) <= len(header):
            places = [int(theirs) - 1]
        if not places:
            shown = ", ".join(quoted(name) for name in header[:12] if name) or f"1 to {len(header)}"
            raise grid.error(line, f"there is no column {quoted(theirs)}", f"In --columns, use: {shown}.")
        names[places[0]] = ours
    return names


def translated(header: list[str]) -> list[str]:
    bare = [plain(unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()) for name in header]
    english = [next((ours for ours, words in _FOREIGN.items() if word in words), None) for word in bare]
    if "close" not in english or "close" in bare:
        return list(header)
    return [ours or name for ours, name in zip(english, header, strict=True)]


def _price_order(grid: Grid) -> tuple[str, ...]:
    """The one in which the open and the close lie between the low and the high."""
    rows = [[parse_number(cell) for cell in row[1:5]] for row in grid.rows[:2000] if len(row) > 4]
    prices = np.array([row for row in rows if None not in row], float).reshape(-1, 4)

    def fits(order: tuple[str, ...]) -> bool:
        high, low = (prices[:, order.index(name)] for name in ("high", "low"))
        return bool(((prices.max(axis=1) == high) & (prices.min(axis=1) == low)).sum() >= 0.9 * len(prices))

    fitting = [] if fits(_USUAL) else [order for order in _OTHER_ORDERS if fits(order)]
    if len(fitting) > 1:
        flags = (",".join(f"{name}={at}" for at, name in enumerate(("date", *order, "volume"), 1)) for order in fitting)
        raise grid.error(
            grid.lines[0],
            "the prices fit two column orders",
            f"Say which with --columns {' or --columns '.join(flags)}.",
        )
    return fitting[0] if fitting else _USUAL
