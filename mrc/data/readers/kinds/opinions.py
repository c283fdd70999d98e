"""Labelled posts and prediction markets: signals with several rows at one time."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mrc.council.arrays import Floats
from mrc.data import publication
from mrc.data.market import Integers, Observations
from mrc.data.names import asset_of_symbol, mentioned_assets
from mrc.data.readers.kinds.parsed import Hints, ParsedFile, distinct_rows, rows_by_asset
from mrc.data.readers.kinds.signals import dates_only
from mrc.data.readers.tables import dates
from mrc.data.readers.tables.numbers import numbers_within
from mrc.data.readers.tables.table import TIME_COLUMNS, Table, quoted
from mrc.days import DAY_NS

_STAMPS = ("timestamp", "datetime", *TIME_COLUMNS)
_AFFECTED = "affected_cryptos"
_SENTIMENTS = {"bullish": "1", "positive": "1", "neutral": "0", "bearish": "-1", "negative": "-1"}


def read_posts(table: Table, hints: Hints) -> ParsedFile:
    times = dates.times(table, table.require(*_STAMPS)).ns
    # Collections mix timed posts with dated ones padded to 00:00:00, and a day late is the safe reading.
    release = publication.posts(times, times % DAY_NS == 0)
    column = table.require("sentiment")
    labels = [_SENTIMENTS.get(cell.strip().lower(), cell) for cell in table.columns[column]]
    scores = numbers_within(replace(table, columns={**table.columns, column: labels}), column, -1, 1)
    if confidence := table.find("confidence"):
        scores = scores * numbers_within(table, confidence, 0, 1)
    posts = Observations(times, *release, scores, _engagement(table), np.full(len(table), "", object))
    parsed = ParsedFile()
    by_asset = _affected(table, hints, parsed) if table.find(_AFFECTED) else rows_by_asset(table, hints)
    parsed.signals = {f"posts/{asset}": posts.take(rows) for asset, rows in by_asset.items()}
    return parsed


def _affected(table: Table, hints: Hints, parsed: ParsedFile) -> dict[str, Integers]:
    """A post counts for each coin that it lists."""
    by_asset: dict[str, list[int]] = defaultdict(list)
    skipped = 0
    for row, cell in enumerate(table.columns[table.require(_AFFECTED)]):
        names = [name.strip(" $#") for name in re.split("[|,;]", cell)]
        names = [name for name in names if name.lower() not in ("", "none", "nan", "n/a")]
        skipped += not names
        for asset, name in {asset_of_symbol(name): name for name in names}.items():
            if asset is None:
                raise table.error(row, f"{quoted(name)} is not an asset", "List symbols, as in BTC|ETH.")
            by_asset[asset].append(row)
    if skipped:
        parsed.notes.append(f"{table.path.name}: posts about no coin left out: {skipped:,}.")
    return {asset: np.array(rows) for asset, rows in by_asset.items() if hints.asset in (None, asset)}


def read_polymarket(table: Table, hints: Hints) -> ParsedFile:
    times = dates.times(table, table.require(*_STAMPS))
    prices = numbers_within(table, table.require("price"), 0, 1, blanks=True)
    questions = [" ".join(question.split()) for question in table.columns[table.require("question")]]
    outcome = table.find("outcome")
    by_question: dict[str, list[int]] = defaultdict(list)
    for row in np.flatnonzero(~np.isnan(prices)).tolist():
        if outcome is None or table.columns[outcome][row].strip().lower() == "yes":
            by_question[questions[row]].append(row)

    by_asset: dict[str, list[int]] = defaultdict(list)
    skipped = len(table)
    for question, rows in by_question.items():
        assets = mentioned_assets(question)
        skipped -= len(rows) if assets else 0
        for asset in assets:
            by_asset[asset] += distinct_rows(table, np.array(rows), times.ns, [prices]).tolist()

    release = publication.polymarket(times.ns, dates_only(times))
    odds = Observations(times.ns, *release, prices, np.ones(len(table)), np.array(questions, object))
    parsed = ParsedFile(signals={f"polymarket/{asset}": odds.take(np.array(rows)) for asset, rows in by_asset.items()})
    if skipped:
        parsed.notes.append(f"{table.path.name}: rows without a yes price or a known coin left out: {skipped:,}.")
    return parsed


def _engagement(table: Table) -> Floats:
    """The paper's weight: log(1 + likes + reposts + views / 100) + 1."""
    likes, reposts, views = (
        np.nan_to_num(numbers_within(table, column, 0, math.inf, blanks=True)) if column else np.zeros(len(table))
        for column in (table.find("likes"), table.find("reposts", "retweets"), table.find("views"))
    )
    return np.log1p(likes + reposts + views / 100) + 1
