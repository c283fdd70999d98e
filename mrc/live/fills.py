"""A state's fills as tables: fills.csv, and the form that tax tools import."""

import datetime
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from mrc.days import to_date
from mrc.live.book import exact
from mrc.live.journal import OrderRow
from mrc.runs.folder import FILL_COLUMNS
from mrc.runs.records import Fill

COLUMNS = (*FILL_COLUMNS, "time", "trade_id", "fee_amount", "fee_asset")
# Koinly's universal template. Amounts are before the fee.
TAX_COLUMNS = (
    *("Date", "Sent Amount", "Sent Currency", "Received Amount", "Received Currency"),
    *("Fee Amount", "Fee Currency", "Description", "TxHash"),
)


def fill_rows(rows: Iterable[OrderRow], quote: str) -> Iterator[tuple[object, ...]]:
    for row, fill, time in _fills(rows, quote):
        order, value = row.order, round(fill.quantity * fill.price, 8)
        usual = (
            to_date(row.day).isoformat(),
            order.id,
            order.asset,
            order.side,
            fill.quantity,
            fill.price,
            value,
            fill.fee,
        )
        yield *usual, time.isoformat(timespec="milliseconds"), fill.trade_id, fill.fee_amount, fill.fee_asset


def tax_rows(rows: Iterable[OrderRow], quote: str) -> Iterator[tuple[object, ...]]:
    for row, fill, time in sorted(_fills(rows, quote), key=lambda each: each[2]):
        order = row.order
        coins, cash = (_plain(fill.quantity), order.asset), (_plain(round(fill.quantity * fill.price, 8)), quote)
        sent, received = (cash, coins) if order.side == "buy" else (coins, cash)
        trade = f"{order.asset}{quote}-{fill.trade_id}" if fill.trade_id else ""
        fee = _plain(fill.fee_amount or 0.0), fill.fee_asset
        yield f"{time:%Y-%m-%d %H:%M:%S} UTC", *sent, *received, *fee, f"Order {order.id}", trade


def _fills(rows: Iterable[OrderRow], quote: str) -> Iterator[tuple[OrderRow, Fill, datetime.datetime]]:
    """An older journal has only the time at which an order was sent, and its fee's value."""
    for row in rows:
        for fill in row.order.fills:
            whole = fill if fill.fee_asset else replace(fill, fee_amount=fill.fee, fee_asset=quote)
            yield row, whole, fill.time or datetime.datetime.fromtimestamp(row.sent_ms / 1000, datetime.UTC)


def _plain(number: float) -> str:
    """Without an exponent."""
    return f"{exact(number).normalize():f}"
