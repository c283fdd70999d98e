"""A user's own dated series, for the agent that they name."""

import re
from dataclasses import replace

import numpy as np

from mrc.data import publication
from mrc.data.market import Integers
from mrc.data.readers.kinds.parsed import Hints, ParsedFile
from mrc.data.readers.kinds.signals import add_signal, dates_only, note_unused
from mrc.data.readers.tables import dates
from mrc.data.readers.tables.headers import PERIODS
from mrc.data.readers.tables.numbers import numbers
from mrc.data.readers.tables.table import ASSET_COLUMNS, TIME_COLUMNS, Table, plain, quoted
from mrc.days import DAY_NS
from mrc.parsing import parse_number

_WEEK_STARTS = {0, 6}  # Monday and Sunday


def read_own_series(table: Table, hints: Hints) -> ParsedFile:
    """Every column of numbers becomes a series; with an asset column, one for each asset."""
    time, parsed = table.require(*TIME_COLUMNS, *PERIODS), ParsedFile()
    table = _spelt_out(table, time)
    times = dates.times(table, time)
    ends = _period_ends(times, PERIODS.get(plain(time)), table, hints, parsed)
    release = publication.lagged(ends, dates_only(times), hints.lag_ns)
    subject = table.find(*ASSET_COLUMNS)
    subjects = np.array([cell.strip().upper() for cell in table.columns[subject]] if subject else [""] * len(table))
    measured = [
        column
        for column, cells in table.columns.items()
        if column not in (time, subject)
        and any(
            re.search(r"\d", cell) and (parse_number(cell), parse_number(cell, ",")) != (None, None) for cell in cells
        )
    ]
    for column in measured:
        values = numbers(table, column, blanks=True)
        for each in dict.fromkeys(subjects.tolist()):
            slug = re.sub(r"[^a-z0-9]+", "_", f"{column} {each}".lower()).strip("_")[:80]
            name = f"custom/{hints.agent}/{slug}"
            if not slug or name in parsed.signals:
                cause = f"{quoted(column)} gives no name of its own to a series"
                raise table.error(None, cause, "Rename the column with Latin letters and digits.")
            add_signal(parsed, table, name, times.ns, release, values, np.flatnonzero(subjects == each))
    note_unused(parsed, table, {time, subject, *measured})
    parsed.notes.append(
        f"Own series reach the LLM agent {hints.agent} or a class of yours; the rule agents ignore them."
    )
    return parsed


def _spelt_out(table: Table, time: str) -> Table:
    """Months and quarters as their first days, and Google Trends' `<1` as a half."""

    def first_day(cell: str) -> str:
        if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", cell.strip(), re.IGNORECASE):
            return f"{quarter[1]}-{3 * int(quarter[2]) - 2}-1"
        if month := re.fullmatch(r"(\d{4})[-/M](\d\d)", cell.strip()):
            return f"{month[1]}-{month[2]}-1"
        return f"1 {cell.strip()}" if re.fullmatch(r"[A-Za-z]{3,9}[- ]\d{4}", cell.strip()) else cell

    columns = {name: ["0.5" if cell == "<1" else cell for cell in cells] for name, cells in table.columns.items()}
    return replace(table, columns={**columns, time: list(map(first_day, table.columns[time]))})


def _period_ends(times: dates.Times, named: str | None, table: Table, hints: Hints, parsed: ParsedFile) -> Integers:
    """The last day that each row covers. Where its date could be either end, the first is the safe reading."""
    days = np.unique(times.ns // DAY_NS)
    gap = float(np.median(np.diff(days))) if len(days) > 1 else 1
    dated = (times.ns // DAY_NS).astype("datetime64[D]")
    months = dated.astype("datetime64[M]")
    if hints.stamp == "end" or not (named or hints.stamp or dates_only(times).all()):
        return times.ns
    if (dated == months).all() and (gap >= 28 or named in ("month", "quarter")):
        length = 3 if named == "quarter" else max(1, round(gap / 30.4))
        period = {1: "month", 3: "quarter", 12: "year"}.get(length, f"{length} months")
        last = (months + np.timedelta64(length, "M")).astype("datetime64[D]").astype(np.int64) - 1
    elif (
        ((named == "week" or gap == 7) and set((days + 3) % 7) <= _WEEK_STARTS)
        or named == "week start"
        or (hints.stamp and (gap > 1 or named))
    ):
        length = 7 if named in ("week", "week start") else round(gap)
        period, last = "week" if length == 7 else f"{length} days", dated.astype(np.int64) + length - 1
    else:
        if named or gap >= 7:
            parsed.notes.append(
                f"{table.path.name}: each date is taken as the last day that its row covers. "
                "If it is the first, add --stamp start."
            )
        return times.ns
    parsed.notes.append(
        f"{table.path.name}: each row is taken to cover the {period} that begins on its date, and is known only after "
        "that. If the dates are last days, add --stamp end."
    )
    ends: Integers = last * DAY_NS + times.ns % DAY_NS
    return ends
