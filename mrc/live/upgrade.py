"""Reads the book of a journal in format version 1."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import field
from msgspec.structs import asdict

from mrc.live.book import Book
from mrc.live.fitting import USUAL_MINIMUM
from mrc.runs.records import ExecutionTrace
from mrc.runs.track_record import TrackRecord


class BookV1(Book):
    """It knew transfers only by their day, and kept no record but the drawdown."""

    flows: dict[str, Decimal] = field(default_factory=dict)  # transfers without even a day
    fraction_of_peak: float = 1.0


def upgraded(old: BookV1, closes: Sequence[ExecutionTrace], fills: int) -> Book:
    book = Book(**{name: value for name, value in asdict(old).items() if name in Book.__struct_fields__})
    for asset, amount in old.flows.items():
        book.balances[asset] -= amount
        book.add(asset, amount, 0, flow=True)
    book.record, book.fills = TrackRecord(), fills
    for close in closes:
        book.record.read(close)
    if closes:
        last, largest = closes[-1], max(close.equity for close in closes)
        values = [
            quantity * old.valuer.last_prices[asset]
            for asset, quantity in last.holdings.items()
            if asset in old.valuer.last_prices
        ]
        # The pairs' minimums were not stored, and in a quote such as BTC the usual one is a fortune.
        book.record.is_empty = max([last.cash, *values, *last.frozen.values()]) < min(USUAL_MINIMUM, largest / 100)
        book.record.fraction_of_peak = old.fraction_of_peak
    return book
