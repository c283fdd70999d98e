"""Prices: daily or intraday bars, or closes alone, of one pair or of many."""

import re
from dataclasses import replace

import numpy as np

from mrc.coins import COINS
from mrc.council.arrays import Floats
from mrc.data.intraday import whole_days
from mrc.data.market import Bars, Integers
from mrc.data.names import asset_of_symbol
from mrc.data.readers import dates
from mrc.data.readers.numbers import numbers, numbers_within
from mrc.data.readers.parsed import Hints, ParsedFile, distinct_rows, rows_by_pair
from mrc.data.readers.table import ASSET_COLUMNS, TIME_COLUMNS, Table, plain
from mrc.data.storage.checks import bar_fault
from mrc.days import DAY_NS, to_date

CLOSES = ("close", "close_last", "last", "price")
# CoinGecko stamps each close with the moment it was taken: the start of the next day.
_END_TIMES = ("snapped_at", "close_time", "time_close")
# These sources count volume in dollars.
_DOLLAR_VOLUME_MARKS = ("market_cap", "snapped_at", "yahoo_ticker", "adj_close")
_SECOND_NS = 10**9


def is_price_table(table: Table) -> bool:
    if table.find("question", "sentiment", "funding_rate", "AdrActCnt", "TxCnt"):
        return False
    return _price_column(table, *CLOSES) is not None or bool(_closes_by_column(table))


def read_prices(table: Table, hints: Hints) -> ParsedFile:
    if _price_column(table, *CLOSES) is None:
        table = _stacked(table)
    parsed = ParsedFile()
    time = table.require("open_time", "time_open", *TIME_COLUMNS, *_END_TIMES)
    stamps = dates.times(table, time).ns
    columns = _read_columns(table, parsed)
    priced = ~np.isnan(columns[3])
    column = table.find("hours")
    hours = numbers_within(table, column, 0, 24) if column else np.full(len(table), 24.0)
    cut_day = _cut_day(stamps // DAY_NS, hours)

    dropped = short = 0
    for pair, all_rows in rows_by_pair(table, hints).items():
        rows = distinct_rows(table, all_rows[priced[all_rows]], stamps, columns)
        if plain(time) == "snappedat" and len(rows) > 1 and stamps[rows[-1]] % DAY_NS:
            rows, dropped = rows[:-1], dropped + 1  # the price at the moment of download
        if not len(rows):
            continue
        starts, step = _opening_times(table, time, stamps, rows)
        bars = Bars(starts // DAY_NS, *(values[rows] for values in columns))
        if fault := bar_fault(bars):
            raise table.error(int(rows[fault[0]]), fault[1], "Correct or remove the row.")
        if bars.day[-1] > hints.today:
            raise table.error(
                int(rows[-1]), f"{to_date(bars.day[-1])} lies in the future", "Correct or remove the row."
            )
        if step < DAY_NS:
            bars = _from_intraday(table, pair.asset, replace(bars, day=starts), step, parsed)
        finished = (bars.day < hints.today) & (bars.day != cut_day)
        dropped += int((~finished).sum())
        short += int(((hours[rows] < 24) & (starts // DAY_NS != cut_day)).sum())
        if finished.any():
            parsed.bars[str(pair)] = bars.take(finished)
    counts = {
        "rows without prices left out": int((~priced).sum()),
        "unfinished last bars left out": dropped,
        "bars of under 24 hours kept, as listings, halts or outages": short,
    }
    parsed.notes += [f"{table.path.name}: {what}: {count:,}." for what, count in counts.items() if count]
    return parsed


def _price_column(table: Table, *names: str) -> str | None:
    return table.find(
        *(form.format(name) for name in names for form in ("{}", "{} price", "price {}", "{} usd", "{} usdt"))
    )


def _read_columns(table: Table, parsed: ParsedFile) -> list[Floats]:
    """Open, high, low, close and volume in coins. A row with no price at all, as Yahoo leaves, is NaN."""
    names = [_price_column(table, name) for name in ("open", "high", "low")]
    if any(names) and not all(names):
        table.require(("open", "high", "low")[names.index(None)])
    close = _price_column(table, *CLOSES) or table.require(*CLOSES)
    prices = [numbers(table, name or close, blanks=True) for name in (*names, close)]
    missing = np.isnan(prices)
    if len(partial := np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))):
        name = (*names, close)[int(missing[:, partial[0]].argmax())]
        raise table.error(int(partial[0]), f"{name} has no value", "Fill it in, or remove the row.")
    if not any(names):
        parsed.notes.append(f"{table.path.name}: closes only, which also stand for the open, high and low.")

    column, in_dollars = _volume_column(table)
    volume = numbers(table, column, blanks=True) if column else np.full(len(table), np.nan)
    if unknown := int((np.isnan(volume) & ~missing[3]).sum()):
        parsed.notes.append(f"{table.path.name}: bars without a volume, stored as 0: {unknown:,}.")
    if in_dollars:
        volume = volume / np.where(prices[3] > 0, prices[3], 1)
        parsed.notes.append(f"{table.path.name}: its volume is in dollars, so it was divided by the close.")
    return [*prices, np.nan_to_num(volume)]


def _volume_column(table: Table) -> tuple[str | None, bool]:
    """The column, and whether it counts dollars rather than coins."""
    if column := table.find("volume", "vol", "base_volume", "total_volume", "volume_24h"):
        return column, table.find(*_DOLLAR_VOLUME_MARKS) is not None
    volumes = [name for name in table.columns if re.fullmatch(r"(quote(asset)?)?volume\w*", plain(name))]
    dollars = [name for name in volumes if re.search(r"^quote|(usdt?|to|quote)$", plain(name))]
    coins = [name for name in volumes if name not in dollars]
    return (coins[0], False) if coins else (dollars[0], True) if dollars else (None, False)


def _opening_times(table: Table, time: str, stamps: Integers, rows: Integers) -> tuple[Integers, int]:
    """When each of these rows, in order of time, begins, and how long a bar is."""
    own = stamps[rows]
    # 23:59:59 and 23:59:59.999 mark a bar's end.
    ends = bool(((-own % (60 * _SECOND_NS) <= _SECOND_NS) & (own % (60 * _SECOND_NS) > 0)).all())
    own = own + -own % (60 * _SECOND_NS) if ends else own
    gaps = np.diff(own)
    step = int(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else DAY_NS
    if (closing := table.find("close_time", "time_close")) and closing != time and not ends:
        lengths = dates.times(table, closing).ns[rows] - own
        step = max(1, round(int(np.median(lengths)) / _SECOND_NS)) * _SECOND_NS
    elif step > DAY_NS and (len(gaps) < 3 or gaps.min() <= DAY_NS):
        step = DAY_NS
    if step > DAY_NS:
        cause = f"the rows are {step / DAY_NS:g} days apart, not daily"
        raise table.error(
            int(rows[min(1, len(rows) - 1)]), cause, "Export daily or intraday bars, or check --date-order."
        )
    off_grid = np.flatnonzero(
        own % (DAY_NS if DAY_NS % step or (len(own) < 3 and step < DAY_NS and not closing) else step)
    )
    if len(off_grid):
        raise dates.not_a_utc_day(table, time, int(rows[off_grid[0]]))
    by_end = ends or (plain(time) in map(plain, _END_TIMES))
    return (own - step if by_end else own), step


def _from_intraday(table: Table, asset: str, bars: Bars, step: int, parsed: ParsedFile) -> Bars:
    result = whole_days(bars, step)
    name = f"{table.path.name}, {asset}"
    parsed.notes.append(f"{name}: bars of {step / 60e9:g} minutes made into {len(result.bars):,} UTC days.")
    for what, days in (("incomplete days left out", result.dropped), ("days kept that lack some bars", result.holed)):
        if days:
            more = f" and {len(days) - 5:,} more" if len(days) > 5 else ""
            parsed.notes.append(f"{name}: {what}: {', '.join(str(to_date(day)) for day in days[:5])}{more}.")
    return result.bars


def _cut_day(days: Integers, hours: Floats) -> int | None:
    """The file's last day, if it was saved while that day ran: there are several pairs, and all stop early.

    A pair that stops early by itself was halted, and that bar may hold its collapse.
    """
    last = int(days.max())
    final = hours[days == last]
    return last if len(final) > 1 and (final < 24).all() else None


def _closes_by_column(table: Table) -> list[str]:
    """The columns of a table like date,BTC,ETH; none unless every one is a known coin or a pair."""
    names = [name for name in table.columns if name != table.find(*TIME_COLUMNS)]
    coins = [name.upper() in COINS or (asset_of_symbol(name) or name.upper()) != name.upper() for name in names]
    return names if all(coins) and len(names) < len(table.columns) else []


def _stacked(table: Table) -> Table:
    names, time = _closes_by_column(table), table.require(*TIME_COLUMNS)
    columns = {
        time: [*table.columns[time]] * len(names),
        ASSET_COLUMNS[0]: [name for name in names for _ in table.lines],
        "close": [cell for name in names for cell in table.columns[name]],
    }
    return replace(table, columns=dict(columns), lines=[*table.lines] * len(names))
