"""Parquet files that NautilusTrader wrote, read as they are. Nothing here writes."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mrc.council.arrays import Floats
from mrc.data.intraday import bar_close, is_stamped_at_open, whole_days
from mrc.data.market import Bars, Filters, Integers, Observations
from mrc.data.names import ASSET, Pair
from mrc.data.publication import custom_expiry
from mrc.data.storage.checks import check_bars
from mrc.data.storage.merging import from_rows, join, latest_bars
from mrc.data.storage.parquet import BAR_VALUES, SIGNAL_TYPE, to_numbers
from mrc.days import DAY_NS, to_date
from mrc.errors import DataError
from mrc.settings.market import Market, MarketSettings, bar_interval_ns, best_bar_spec, split_bar_type

# Version 1 of NautilusTrader says `bar`.
_FOLDERS = ("bars/*", "bar/*", "currency_pair/*", "instruments/*", f"custom/{SIGNAL_TYPE}/**")
_COMMON_QUOTES = ("USDT", "USDC", "FDUSD", "USD", "EUR", "BTC", "ETH")


class _Definition(NamedTuple):
    base: str
    quote: str
    filters: Filters


def catalog_files(root: Path) -> list[Path]:
    """A catalog's files of bars, spot instruments and signals."""
    return sorted(path for folder in _FOLDERS for path in root.glob(f"data/{folder}/*.parquet"))


def is_catalog(folder: Path) -> bool:
    return any(next(folder.glob(f"data/{name}/*.parquet"), None) for name in _FOLDERS)


def is_nautilus_file(path: Path) -> bool:
    try:
        return path.suffix == ".parquet" and bool(_metadata(path).keys() & {"bar_type", "instrument_id", "type_name"})
    except DataError:
        return False  # the ordinary reader names the damage


class NautilusFiles:
    """`bar_type` names the pair, and `ts_event` is the close. Intraday bars are made into UTC days."""

    def __init__(self, paths: Iterable[Path], settings: MarketSettings) -> None:
        self.notes: list[str] = []
        self._settings = settings
        self._definitions: dict[str, _Definition] = {}
        self._signal_files: list[Path] = []
        self._read: dict[Pair, Bars] = {}
        by_instrument: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for path in paths:
            about = _metadata(path)
            if "bar_type" in about:
                instrument, spec = split_bar_type(about["bar_type"])
                by_instrument[instrument][spec].append(path)
            elif about.get("type_name") == SIGNAL_TYPE:
                self._signal_files.append(path)
            elif "CurrencyPair" in (about.get("type_name"), about.get("class")) or "currency_pair" in path.parts:
                self._definitions |= _read_definitions(path)
            else:
                self.notes.append(
                    f"{about.get('type_name', 'Data')} of {about.get('instrument_id')} is not bars; left out."
                )
        self._series: dict[Pair, dict[str, tuple[str, list[Path]]]] = defaultdict(dict)
        for instrument, specs in by_instrument.items():
            pair, best = self._identify(instrument), best_bar_spec(specs, settings.bar_spec)
            if pair is None:
                self.notes.append(f"{instrument} is not known as a spot pair; to use its bars, set market.instrument.")
            elif best is None:
                self.notes.append(f"{instrument} has only bars of {', '.join(specs)}; see market.bar_spec.")
            else:
                self._series[pair][instrument] = best, specs[best]
        self.pairs = sorted(self._series)

    def bars(self, pair: Pair) -> Bars:
        if pair not in self._read:
            instrument = self._instrument(pair)
            spec, paths = self._series[pair][instrument]
            self._read[pair] = self._daily_bars(f"{instrument}-{spec}", paths, bar_interval_ns(spec) or DAY_NS)
        return self._read[pair]

    def filters(self, pair: Pair) -> Filters | None:
        definition = self._definitions.get(self._instrument(pair))
        return definition.filters if definition and definition.filters.is_binding else None

    def signals(self, wanted: Callable[[str], bool] = lambda name: True) -> dict[str, Observations]:
        rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        for path in self._signal_files:
            with _explained(path):
                table = pq.ParquetFile(path).read()
                times = (table[name].cast(pa.int64()).to_pylist() for name in ("ts_event", "ts_init", "expires"))
                values = (table[name].to_pylist() for name in ("value", "weight", "label", "name"))
                for measured, published, expires, *rest, name in zip(*times, *values, strict=True):
                    rows[name].append((measured, published, custom_expiry(published, expires), *rest))
        return {name: from_rows(each) for name, each in rows.items() if wanted(name)}

    def _instrument(self, pair: Pair) -> str:
        first, *others = self._series[pair]
        if others:
            raise DataError(f"{first} and {others[0]} are both {pair}. Choose one with market.instrument.")
        return first

    def _identify(self, instrument: str) -> Pair | None:
        settings = self._settings
        symbol, _, exchange = instrument.rpartition(".")
        for quote in settings.quotes:
            if (asset := settings.asset_named(instrument, quote)) is not None:
                return Pair(asset, Market(exchange, quote))
        if settings.instrument and exchange == settings.exchange:
            return None
        if definition := self._definitions.get(instrument):
            asset, quote = definition.base, definition.quote
        else:
            quotes = (*settings.quotes, *_COMMON_QUOTES)
            matches = (re.fullmatch(rf"([A-Z0-9]+)[-/_]?({quote})(?:-SPOT)?", symbol) for quote in quotes)
            asset, quote = next((match.groups() for match in matches if match), ("", ""))
        usable = ASSET.fullmatch(asset) and ASSET.fullmatch(quote) and re.fullmatch(r"[A-Z0-9_]+", exchange)
        renamed = exchange == settings.exchange and asset in settings.instruments
        return Pair(asset, Market(exchange, quote)) if usable and not renamed else None

    def _daily_bars(self, bar_type: str, paths: list[Path], interval: int) -> Bars:
        bars = join([_read_bars(path, interval) for path in paths])
        if len(bars):
            bars, conflicts = latest_bars([bars])
            if conflicts:
                raise DataError(f"{bar_type} has {conflicts:,} bars twice, with other values. Remove the wrong file.")
        bars = bars.take(bars.day + interval <= time.time_ns())  # a bar that is still running
        if not len(bars):
            return bars
        days = whole_days(bars, interval)
        if days.dropped:
            listed = ", ".join(str(to_date(day)) for day in days.dropped[:5])
            if len(days.dropped) > 5:
                listed += ", ..."
            self.notes.append(f"{bar_type}: incomplete days left out: {listed}.")
        # Fixed-point numbers as the decimals that they stand for, which is how the perceptor reads them too.
        exact = (np.array([float(f"{value:.15g}") for value in each.tolist()]) for each in days.bars.columns()[1:])
        daily = Bars(days.bars.day, *exact)
        check_bars(bar_type, daily)
        return daily


def _read_bars(path: Path, interval: int) -> Bars:
    """`day` holds each bar's opening time."""
    with _explained(path):
        file = pq.ParquetFile(path)
        names = [f"exact_{name}" if f"exact_{name}" in file.schema_arrow.names else name for name in BAR_VALUES]
        table = file.read([*names, "ts_event", "ts_init"])
        if any(column.null_count for column in table.columns):
            raise ValueError("a bar lacks a value")
        if not len(table):
            return Bars(np.zeros(0, np.int64), *np.zeros((5, 0)))
        stamps, received = (_nanoseconds(table[name].combine_chunks()) for name in ("ts_event", "ts_init"))
        values = [_floats(table[name].combine_chunks()) for name in names]
    if np.all(is_stamped_at_open(stamps, received, interval)):
        stamps = stamps + interval
    closes, on_time = bar_close(stamps, interval)
    if not on_time.all():
        stamp = np.datetime64(int(stamps[on_time.argmin()]), "ns").astype("datetime64[s]")
        raise DataError(
            f"{path}: a bar closes at {stamp} UTC, so these bars do not make up UTC days. "
            "Use shorter bars, and name them with market.bar_spec."
        )
    return Bars(closes - interval, *values)


def _nanoseconds(column: Any) -> Integers:
    return to_numbers(
        column.cast(pa.timestamp("ns", "UTC")) if pa.types.is_timestamp(column.type) else column, np.int64
    )


def _floats(column: Any) -> Floats:
    """Version 1 stored raw fixed-point integers: 16 decimals in 16 bytes, or 9 in 8."""
    if pa.types.is_fixed_size_binary(column.type) and column.type.byte_width == 16:
        column = pa.Array.from_buffers(pa.decimal128(38, 16), len(column), column.buffers(), offset=column.offset)
    elif not (pa.types.is_decimal(column.type) or pa.types.is_floating(column.type)):
        if column.type.byte_width != 8:
            raise ValueError(f"prices of type {column.type} are not known")
        return to_numbers(column, np.int64) / 1e9
    return to_numbers(column.cast(pa.float64()), np.float64)


def _read_definitions(path: Path) -> dict[str, _Definition]:
    def amount(text: str | None) -> float:
        return float(text.split()[0].replace("_", "")) if text else 0.0

    with _explained(path):
        file = pq.ParquetFile(path)
        limits = ["size_increment", "min_quantity", "max_quantity", "min_notional"]
        rows = file.read(["id", "base_currency", "quote_currency", *limits]).to_pylist()
        return {
            row["id"]: _Definition(
                row["base_currency"], row["quote_currency"], Filters(*(amount(row.get(name)) for name in limits))
            )
            for row in rows
        }


def _metadata(path: Path) -> dict[str, str]:
    with _explained(path):
        about = pq.read_schema(path).metadata or {}
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in about.items()}


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise DataError(f"{path} cannot be read as NautilusTrader's data ({error}). Write it again.") from None
