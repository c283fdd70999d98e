"""Reading files and folders into the catalog, all of them or none."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from mrc.data.catalog import Catalog, UpdateReport
from mrc.data.market import Bars, MarketData, Observations
from mrc.data.names import Pair
from mrc.data.readers.files import read_file
from mrc.data.readers.kinds.parsed import Hints, ParsedFile
from mrc.data.readers.tables.unpacking import is_passed_over
from mrc.data.readers.vetting import vet
from mrc.data.storage.foreign import NautilusFiles, catalog_files, is_catalog, is_nautilus_file
from mrc.data.storage.merging import SignalRow, from_rows, latest_bars, row_key, signal_rows
from mrc.days import DAY_NS, day_closed_at, day_number, to_date
from mrc.errors import DataError

_MOST_REFUSALS = 10


@dataclass(frozen=True, slots=True)
class ImportReport:
    """`readings` say how each table was read."""

    files: int
    update: UpdateReport
    notes: list[str]
    readings: list[str]


def current_day() -> int:
    return day_number(datetime.now(UTC).date())


def import_paths(
    catalog: Catalog, paths: Sequence[Path], hints: Hints | None = None, *, dry_run: bool = False
) -> ImportReport:
    try:
        files = find_files(paths)
        hints = replace(hints or Hints(current_day(), market=catalog.market), alone=len(files) == 1)
        native = dict.fromkeys(file for file in files if is_nautilus_file(file))
        tables_read = [_read_nautilus(NautilusFiles(native, hints.market), hints)] if native else []
        tables_read += [parsed for file in files if file not in native for parsed in read_file(file, hints)]
        _vet_all(tables_read, catalog, hints)
    except DataError as error:
        raise DataError(f"{error} Nothing was imported.") from error
    notes = list(dict.fromkeys(note for parsed in tables_read for note in parsed.notes))
    data, conflicts = _combine(tables_read)
    if not data.bars and not data.signals:
        raise DataError(" ".join(["There is nothing to import.", *notes, "Give files with complete rows."]))
    if conflicts:
        notes.append(f"Rows on which the files disagree, taken from the later file: {conflicts:,}.")
    markets = dict.fromkeys(Pair.of_key(key).market for key in data.bars)
    notes += [
        f"Prices in {market} are stored apart from those in {catalog.market.traded}. To use them: {market.flags}"
        for market in markets
        if market not in (catalog.market.traded, catalog.market.observed)
    ]
    update = catalog.preview(data) if dry_run else catalog.merge(data, undoable=True)
    return ImportReport(len(files), update, notes, list(map(_describe, tables_read)))


def _vet_all(tables_read: Sequence[ParsedFile], catalog: Catalog, hints: Hints) -> None:
    """Each file is held against the catalog, and against the files before it."""
    catalog.check_writable()
    keys = {key for parsed in tables_read for key in parsed.bars}
    known = catalog.load_pairs(pair for pair in catalog.pairs() if str(pair) in keys)
    refusals = []
    for parsed in tables_read:
        for key, bars in list(parsed.bars.items()):
            try:
                bars = vet(
                    f"{parsed.name}, {key}",
                    bars,
                    known.get(key),
                    hints,
                    guessed_volume=parsed.guessed_volume,
                    notes=parsed.notes,
                )
            except DataError as error:
                refusals.append(str(error))
                continue
            parsed.bars[key] = bars
            if len(bars):
                known[key] = latest_bars([known[key], bars])[0] if key in known else bars
            else:
                del parsed.bars[key]
    if refusals:
        more = [f"And {len(refusals) - _MOST_REFUSALS:,} more pairs."] if len(refusals) > _MOST_REFUSALS else []
        raise DataError("\n".join([*refusals[:_MOST_REFUSALS], *more]))


def _describe(parsed: ParsedFile) -> str:
    lines = [
        f"{pair.asset} in {pair.market}: {len(bars):,} days, {to_date(bars.day[0])} to "
        f"{to_date(bars.day[-1])}; last close {bars.close[-1]:.8g}, volume {bars.volume[-1]:,.10g} {pair.asset}"
        for pair, bars in zip(map(Pair.of_key, parsed.bars), parsed.bars.values(), strict=True)
    ]
    for name, rows in parsed.signals.items():
        last = int(rows.time.argmax())
        dated, known = to_date(rows.time[last] // DAY_NS), to_date(day_closed_at(int(rows.published[last])))
        lines.append(
            f"{name}: {len(rows):,} rows; the last, {rows.value[last]:.6g} of {dated}, is first seen on {known}"
        )
    more = [f"and {len(lines) - _MOST_REFUSALS:,} more"] if len(lines) > _MOST_REFUSALS else []
    return "\n  ".join([f"{parsed.name}: {parsed.reading}", *lines[:_MOST_REFUSALS], *more])


def _read_nautilus(source: NautilusFiles, hints: Hints) -> ParsedFile:
    """All its files together, since a day of intraday bars can span two."""
    pairs = [pair for pair in source.pairs if hints.picks(pair.asset, pair.market.quote)]
    bars = {str(pair): found for pair in pairs if len(found := source.bars(pair))}
    filters = {str(pair): limits for pair in pairs if (limits := source.filters(pair))}
    return ParsedFile(
        bars,
        {} if hints.asset else source.signals(),
        source.notes,
        filters,
        "NautilusTrader's files",
        "bars, closed at ts_event",
    )


def find_files(paths: Sequence[Path]) -> list[Path]:
    """In the order given, and by name within a folder."""
    files: list[Path] = []
    for path in paths:
        # Unlike Path.is_dir, this does not raise; reading the path then names what is wrong with it.
        found = list(_walk(path)) if os.path.isdir(path) else [path]  # noqa: PTH112
        if not found:
            raise DataError(f"{path}: the folder has no data files. Name a file, or a folder of them.")
        files += found
    return files


def _walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    try:
        if is_catalog(folder):
            yield from catalog_files(folder)
            return
        real = folder.resolve()
        # A link back to a folder above would never end.
        for path in sorted(folder.iterdir()) if real not in above else ():
            if is_passed_over(path.name):
                continue
            yield from _walk(path, above | {real}) if path.is_dir() else [path]
    except OSError as error:
        raise DataError(f"{folder}: {error.strerror}. Check the path and its permissions.") from None


def _combine(tables_read: Sequence[ParsedFile]) -> tuple[MarketData, int]:
    """All files' data, and the number of rows that a later file overruled."""
    bar_parts: dict[str, list[Bars]] = defaultdict(list)
    signal_parts: dict[str, list[Observations]] = defaultdict(list)
    for parsed in tables_read:
        for asset, days in parsed.bars.items():
            bar_parts[asset].append(days)
        for name, rows in parsed.signals.items():
            signal_parts[name].append(rows)
    bars = {asset: latest_bars(parts) for asset, parts in bar_parts.items()}
    signals = {
        name: (_all_posts(parts), 0) if name.startswith("posts/") else _latest_values(parts)
        for name, parts in signal_parts.items()
    }
    data = MarketData(
        {key: merged for key, (merged, _) in bars.items()},
        {name: merged for name, (merged, _) in signals.items()},
        {key: limits for parsed in tables_read for key, limits in parsed.filters.items()},
    )
    return data, sum(overruled for _, overruled in [*bars.values(), *signals.values()])


def _latest_values(parts: Sequence[Observations]) -> tuple[Observations, int]:
    latest: dict[tuple[int, str], SignalRow] = {}
    conflicts = 0
    for part in parts:
        for row in signal_rows(part):
            conflicts += latest.get(row_key(row), row) != row
            latest[row_key(row)] = row
    return from_rows(latest.values()), conflicts


def _all_posts(parts: Sequence[Observations]) -> Observations:
    """Files imported together are sources side by side. A post that is in two of them counts once."""
    posts: Counter[SignalRow] = Counter()
    for part in parts:
        posts |= Counter(signal_rows(part))
    return from_rows(posts.elements())
