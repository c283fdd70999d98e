"""Prices: daily or intraday bars, or closes alone, of one pair or of many. A file is read a page at a time."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace

import numpy as np

from mrc.data.intraday import whole_days
from mrc.data.market import Bars, Integers
from mrc.data.names import Pair
from mrc.data.readers.kinds.parsed import Hints, ParsedFile, rows_by_pair
from mrc.data.readers.kinds.price_columns import PriceColumns, find_columns, is_end_time, long_form
from mrc.data.readers.kinds.price_times import Clock, Timing, find_timing, on_the_grid, snap_to_midnight
from mrc.data.readers.kinds.spool import ROW, Rows, Spool
from mrc.data.readers.tables import dates
from mrc.data.readers.tables.numbers import numbers_within
from mrc.data.readers.tables.table import BadRows, Faults, Table
from mrc.data.storage.checks import bar_faults
from mrc.data.storage.merging import join
from mrc.days import DAY_NS, to_date


def read_prices(tables: Iterable[Table], hints: Hints, faults: Faults) -> ParsedFile:
    with closing(Spool[Pair]()) as spool:
        reader = _Reader(hints, faults, spool)
        for table in tables:
            faults.sift(table, reader.read_page)
        return reader.finish()


class _Reader:
    def __init__(self, hints: Hints, faults: Faults, spool: Spool[Pair]) -> None:
        self._hints, self._faults, self._spool = hints, faults, spool
        self._parsed, self._counts = ParsedFile(), Counter[str]()
        self._columns: PriceColumns | None = None
        self._last_day, self._last_hours = -1, list[float]()

    def read_page(self, wide: Table) -> None:
        """Nothing is kept of a page until all its rows pass."""
        table = long_form(wide)
        columns = self._columns or find_columns(table, self._hints)
        stamps, values = dates.times(table, columns.time).ns, columns.read(table)
        rows = np.zeros(len(table), ROW)
        rows["stamp"], rows["line"], rows["values"] = stamps, table.lines, np.nan_to_num(values).T
        rows["hours"] = numbers_within(table, column, 0, 24) if (column := table.find("hours")) else 24
        if (end := table.find("close_time", "time_close")) and end != columns.time:
            rows["end"] = dates.times(table, end).ns
        priced = ~np.isnan(values[3])
        by_pair = {pair: at[priced[at]] for pair, at in rows_by_pair(table, self._hints).items()}
        chosen = np.sort(np.concatenate([*by_pair.values(), np.zeros(0, np.int64)]))
        self._check(table, columns, rows[chosen], chosen)
        if self._columns is None:
            self._columns = columns
            self._clock = Clock(table.path, columns.time, dates.lacks_zone(table, columns.time, 0))
        for pair, at in by_pair.items():
            if len(at):
                self._spool.add(pair, rows[at])
        self._counts["rows without prices left out"] += int((~priced).sum())
        self._counts["bars without a volume, stored as 0"] += int((np.isnan(values[4]) & priced).sum())
        last = int(stamps.max() // DAY_NS)
        if last >= self._last_day:
            earlier = self._last_hours if last == self._last_day else []
            self._last_day, self._last_hours = last, earlier + rows["hours"][stamps // DAY_NS == last].tolist()

    def finish(self) -> ParsedFile:
        parsed, columns = self._parsed, self._columns
        if columns is None:
            return parsed
        name = self._clock.path.name
        if columns.closes_only:
            parsed.notes.append(f"{name}: closes only, which also stand for the open, high and low.")
        if columns.in_quote:
            parsed.notes.append(
                f"{name}: its volume is in dollars or another quote currency, so it was divided by the close. "
                "--volume base takes it as coins."
            )
        if self._hints.asset and not self._spool.keys and not self._counts["rows without prices left out"]:
            parsed.notes.append(f"{name}: no row is of {self._hints.asset}; correct --asset, or leave it out.")
        # A file that was saved while its last day ran has several pairs that all stop early. One that stops early
        # by itself was halted, and that bar may hold its collapse.
        cut_day = self._last_day if len(self._last_hours) > 1 and max(self._last_hours) < 24 else None
        for pair in self._spool.keys:
            if (bars := self._daily_bars(pair, cut_day)) is not None:
                finished = (bars.day < self._hints.today) & (bars.day != cut_day)
                self._counts["unfinished last bars left out"] += int((~finished).sum())
                if finished.any():
                    parsed.bars[str(pair)] = bars.take(finished)
        parsed.notes += [f"{name}: {what}: {count:,}." for what, count in self._counts.items() if count]
        parsed.reading, parsed.guessed_volume = f"prices, with {columns}", columns.guessed
        return parsed

    def _check(self, table: Table, columns: PriceColumns, rows: Rows, at: Integers) -> None:
        bars = Bars(rows["stamp"] // DAY_NS, *rows["values"].T)
        found = {cause: wrong for cause, wrong in bar_faults(bars).items() if wrong.any()}
        if found and 2 * (bars.high < bars.low).sum() > len(bars) and len(bars) > 1 and "implied" not in table.marks:
            _, high, low, _ = columns.prices
            remedy = f"If they are swapped, say so: --columns 'high={low},low={high}'."
            raise table.error(
                int(at[int((bars.high < bars.low).argmax())]), "the high is below the low in most rows", remedy
            )
        # A stamp that closes today's bar lies in tomorrow.
        if (future := rows["stamp"] > (self._hints.today + 1) * DAY_NS - (not is_end_time(columns.time))).any():
            found[f"{to_date(bars.day[future][0])} lies in the future"] = future
        if found:
            cause = min(found, key=lambda each: int(found[each].argmax()))
            raise table.bad_rows(at[found[cause]].tolist(), cause, "Correct or remove the row.")

    def _daily_bars(self, pair: Pair, cut_day: int | None) -> Bars | None:
        timing: Timing | None = None
        parts: list[Bars] = []
        dropped: list[int] = []
        holed: list[int] = []

        def aggregate(bars: Bars, step: int) -> None:
            if len(bars):
                days = whole_days(bars, step, first=not (parts or dropped))
                parts.append(days.bars)
                dropped.extend(days.dropped)
                holed.extend(days.holed)

        open_day: Bars | None = None  # a batch may end in the middle of one
        for rows in map(self._distinct, self._spool.batches(pair)):
            if self._clock.is_snapshot:
                count, rows = len(rows), snap_to_midnight(rows)
                self._counts["unfinished last bars left out"] += count - len(rows)
            if not len(rows):
                continue
            timing = timing or find_timing(rows, self._clock, self._hints)
            starts, moved = on_the_grid(rows, timing, self._clock, self._hints)
            self._counts["bars off the usual times, counted where they end"] += moved
            short = (rows["hours"] < 24) & (starts // DAY_NS != cut_day)
            self._counts["bars of under 24 hours kept, as listings, halts or outages"] += int(short.sum())
            bars = Bars(starts, *(np.ascontiguousarray(column) for column in rows["values"].T))
            if timing.step == DAY_NS:
                parts.append(replace(bars, day=starts // DAY_NS))
                continue
            bars = bars if open_day is None else join([open_day, bars])
            is_open = bars.day // DAY_NS == bars.day[-1] // DAY_NS
            aggregate(bars.take(~is_open), timing.step)
            open_day = bars.take(is_open)
        if timing is None:
            return None
        if open_day is not None:
            aggregate(open_day, timing.step)
            self._note_intraday(pair.asset, timing.step, sum(map(len, parts)), dropped, holed)
        daily = join(parts)
        return replace(daily, day=daily.day + self._hints.shift_days)

    def _distinct(self, rows: Rows) -> Rows:
        """Each time once. Rows of one time must agree."""
        repeats = np.flatnonzero(np.diff(rows["stamp"]) == 0)
        differing = repeats[(rows["values"][repeats] != rows["values"][repeats + 1]).any(axis=1)]
        doubted = np.isin(rows["stamp"], rows["stamp"][differing])
        if len(differing):
            earlier, later = rows[differing[0]], rows[differing[0] + 1]
            cause = f"the row repeats the date of line {earlier['line']} with other values"
            error = self._clock.error(later, cause, "Remove the wrong one.")
            self._faults.add(BadRows(str(error), rows["line"][differing + 1].tolist(), cause))
        doubted[repeats + 1] = True
        return rows[~doubted]

    def _note_intraday(self, asset: str, step: int, days: int, dropped: list[int], holed: list[int]) -> None:
        name, notes = f"{self._clock.path.name}, {asset}", self._parsed.notes
        notes.append(f"{name}: bars of {step / 60e9:g} minutes made into {days:,} UTC days.")
        for what, listed in (("incomplete days left out", dropped), ("days kept that lack some bars", holed)):
            if listed:
                more = f" and {len(listed) - 5:,} more" if len(listed) > 5 else ""
                notes.append(f"{name}: {what}: {', '.join(str(to_date(day)) for day in listed[:5])}{more}.")
