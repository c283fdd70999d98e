"""Daily bars, of one pair or of many in a long table."""

import numpy as np

from mrc.data.checks import bar_fault
from mrc.data.market import Bars, Floats, Integers
from mrc.data.readers import values
from mrc.data.readers.reading import Hints, Reading, distinct_rows, rows_by_asset
from mrc.data.readers.table import TIME_COLUMNS, Table
from mrc.days import to_date


def read_prices(table: Table, hints: Hints) -> Reading:
    days = values.days(table, table.require(*TIME_COLUMNS))
    columns = [values.numbers(table, table.require(name)) for name in ("open", "high", "low", "close", "volume")]
    bars = Bars(days, *columns)
    if fault := bar_fault(bars):
        raise table.error(*fault, "Correct or remove the row.")
    last = int(days.max())
    if last > hints.today:
        raise table.error(int(days.argmax()), f"{to_date(last)} lies in the future", "Correct or remove the row.")
    column = table.find("hours")
    hours = values.numbers_within(table, column, 0, 24) if column else np.full(len(table), 24.0)
    unfinished = (days == hints.today) | (days == _cut_day(days, hours))

    reading = Reading()
    dropped = short = 0
    for asset, all_rows in rows_by_asset(table, hints).items():
        rows = distinct_rows(table, all_rows, days, columns)
        dropped += int(unfinished[rows].sum())
        rows = rows[~unfinished[rows]]
        short += int((hours[rows] < 24).sum())
        if len(rows):
            reading.bars[asset] = bars.take(rows)
    if dropped:
        reading.notes.append(f"{table.path.name}: unfinished bars of {to_date(last)} left out: {dropped:,}.")
    if short:
        reading.notes.append(
            f"{table.path.name}: bars of under 24 hours kept, as listings, halts or outages: {short:,}."
        )
    return reading


def _cut_day(days: Integers, hours: Floats) -> int | None:
    """The file's last day, if it was saved while that day ran: there are several pairs, and all stop early.

    A pair that stops early by itself was halted, and that bar may hold its collapse.
    """
    last = int(days.max())
    final = hours[days == last]
    return last if len(final) > 1 and (final < 24).all() else None
