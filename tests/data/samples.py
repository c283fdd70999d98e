"""Small made-up data for the tests of the data layer."""

from datetime import UTC, date, datetime

import numpy as np

from mrc.data.market import Bars, Observations
from mrc.days import DAY_NS, day_number

PRICE_HEADER = "date,open,high,low,close,volume\n"


def day(text):
    return day_number(date.fromisoformat(text))


def ns(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) * 10**9


def bars(closes, volume=10.0):
    """Flat bars from a mapping of day number to price."""
    days = np.array(sorted(closes), np.int64)
    prices = np.array([closes[number] for number in days.tolist()], float)
    return Bars(days, prices, prices, prices, prices, np.full(len(days), volume))


def signal(*rows, lag=DAY_NS):
    """From (day number, value) or (day number, value, label)."""
    times = np.array([row[0] * DAY_NS for row in rows], np.int64)
    labels = np.array([row[2] if len(row) > 2 else "" for row in rows], object)
    values = np.array([row[1] for row in rows], float)
    return Observations(times, times + lag, times + lag + 6 * DAY_NS, values, np.ones(len(rows)), labels)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
