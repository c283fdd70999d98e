"""Numeric series: Coin Metrics, FRED, DefiLlama and blockchain.com, funding rates, Fear & Greed."""

import re

import numpy as np
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data import publication
from mrc.data.market import Integers, Observations
from mrc.data.names import asset_of_symbol
from mrc.data.publication import Availability
from mrc.data.readers.kinds.parsed import Hints, ParsedFile, distinct_rows, rows_by_asset
from mrc.data.readers.tables import dates
from mrc.data.readers.tables.numbers import numbers, numbers_within
from mrc.data.readers.tables.table import TIME_COLUMNS, Table, plain, quoted
from mrc.days import DAY_NS

COIN_METRICS_TERMS = "Coin Metrics community data is licensed CC BY-NC 4.0: for non-commercial use only, with credit."
COIN_METRICS = ("AdrActCnt", "TxCnt", "TxTfrCnt", "FeeTotNtv", "HashRate", "IssTotUSD", "AdrBalCnt", "SplyCur")
WEB3 = (
    "defi_tvl_usd",
    "stablecoin_supply_usd",
    "btc_hash_rate",
    "btc_transactions",
    "btc_unique_addresses",
    "btc_volume_usd",
    "btc_fees",
    "btc_mempool_size",
)
_METRIC = re.compile(r"[A-Z][a-z]*[A-Z0-9][A-Za-z0-9]{0,50}")
# Coin Metrics names each file by its coin's ticker.
_TICKER_FILE = re.compile(r"(?!data\.)([a-z0-9]{2,5})\.csv", re.IGNORECASE)
_COIN_METRICS_PRICES = ("price", "referencerate")


def read_coin_metrics(table: Table, hints: Hints) -> ParsedFile:
    time = table.require(*TIME_COLUMNS)
    days = dates.days(table, time)
    release = publication.after_day_end(days)
    ticker = _TICKER_FILE.match(table.path.name)
    assets = rows_by_asset(table, hints, asset_of_symbol(ticker[1]) if ticker else None)
    spellings = {plain(metric): metric for metric in COIN_METRICS}
    parsed = ParsedFile(notes=[COIN_METRICS_TERMS])
    known = {time, table.find("asset")}
    for column in table.columns:
        metric = spellings.get(plain(column), column)
        if plain(column).startswith(_COIN_METRICS_PRICES):
            known.add(column)
        elif column not in known and _METRIC.fullmatch(metric):
            known.add(column)
            values = numbers(table, column, blanks=True)
            for asset, rows in assets.items():
                add_signal(parsed, table, f"onchain/{asset}/{metric}", days * DAY_NS, release, values, rows)
    note_unused(parsed, table, known)
    return parsed


def read_fred(table: Table, hints: Hints) -> ParsedFile:
    time = table.require(*TIME_COLUMNS)
    days = dates.days(table, time)
    parsed = ParsedFile()
    known = {column: column.upper() for column in table.columns if column.upper() in publication.FRED}
    unknown = [column for column in table.columns if column != time and column not in known]
    if unknown and not known:
        cause = f"it is not known when the FRED series {quoted(unknown[0])} is published"
        raise table.error(None, cause, "Import it as a series of your own, with --agent and --lag.")
    note_unused(parsed, table, {time, *known})
    for column, series in known.items():
        values = numbers(table, column, blanks=True)
        if series in publication.MONTHLY_LAG_DAYS:
            _require_first_of_month(table, series, days, values)
        add_signal(parsed, table, f"fred/{series}", days * DAY_NS, publication.FRED[series](days), values)
    return parsed


def read_web3(table: Table, hints: Hints) -> ParsedFile:
    time = table.require(*TIME_COLUMNS)
    days = dates.days(table, time)
    parsed = ParsedFile()
    for name in WEB3:
        if column := table.find(name):
            values = numbers(table, column, blanks=True)
            add_signal(parsed, table, f"web3/{name}", days * DAY_NS, publication.after_day_end(days), values)
    note_unused(parsed, table, {time, *map(table.find, WEB3)})
    return parsed


def read_funding(table: Table, hints: Hints) -> ParsedFile:
    times = dates.times(table, table.require("funding_time", "calc_time", *TIME_COLUMNS))
    release = publication.funding(times.ns, dates_only(times))
    rates = numbers_within(table, table.require("funding_rate", "last_funding_rate"), -1, 1, blanks=True)
    parsed = ParsedFile()
    for asset, rows in rows_by_asset(table, hints).items():
        add_signal(parsed, table, f"funding/{asset}", times.ns, release, rates, rows)
    return parsed


def read_fear_and_greed(table: Table, hints: Hints) -> ParsedFile:
    days = dates.days(table, table.require(*TIME_COLUMNS))
    index = numbers_within(table, table.require("value"), 0, 100, blanks=True)
    parsed = ParsedFile()
    add_signal(parsed, table, "sentiment/fear_greed", days * DAY_NS, publication.fear_and_greed(days), index)
    return parsed


def dates_only(times: dates.Times) -> NDArray[np.bool_]:
    """A column that is midnight throughout holds dates, however they are written."""
    return times.date_only | (not (times.ns % DAY_NS).any())


def add_signal(
    parsed: ParsedFile,
    table: Table,
    name: str,
    times: Integers,
    release: Availability,
    values: Floats,
    rows: Integers | None = None,
) -> None:
    rows = np.arange(len(table)) if rows is None else rows
    rows = distinct_rows(table, rows[~np.isnan(values[rows])], times, [values])
    early = times[rows] < 0
    if early.any():
        parsed.notes.append(f"{name}: rows before 1970, where the engine's clock starts, left out: {early.sum():,}.")
        rows = rows[~early]
    if len(rows):
        published, expires = release.published[rows], release.expires[rows]
        parsed.signals[name] = Observations.plain(times[rows], published, expires, values[rows])
    else:
        parsed.notes.append(f"{table.path.name}: {name} has no values.")


def _require_first_of_month(table: Table, series: str, days: Integers, values: Floats) -> None:
    dated = days.astype("datetime64[D]")
    wrong = np.flatnonzero((dated != dated.astype("datetime64[M]")) & ~np.isnan(values))
    if len(wrong):
        cause = f"{series} is monthly, and {dated[wrong[0]]} is not the 1st of a month"
        raise table.error(int(wrong[0]), cause, "Date each value by the month that it measures, as FRED does.")


def note_unused(parsed: ParsedFile, table: Table, used: set[str | None]) -> None:
    if unused := [column for column in table.columns if column not in used]:
        parsed.notes.append(f"{table.path.name}: columns left out: {', '.join(map(quoted, unused))}.")
