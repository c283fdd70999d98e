"""A user's own dated series, for the agent that they name."""

import re

import numpy as np

from mrc.data import publication
from mrc.data.readers import dates
from mrc.data.readers.numbers import numbers
from mrc.data.readers.parsed import Hints, ParsedFile
from mrc.data.readers.signals import add_signal, dates_only, note_unused
from mrc.data.readers.table import ASSET_COLUMNS, TIME_COLUMNS, Table, quoted
from mrc.parsing import parse_number


def read_own_series(table: Table, hints: Hints) -> ParsedFile:
    """Every column of numbers becomes a series; with an asset column, one for each asset."""
    time = table.require(*TIME_COLUMNS)
    times = dates.times(table, time)
    release = publication.lagged(times.ns, dates_only(times), hints.lag_ns)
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
    parsed = ParsedFile()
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
