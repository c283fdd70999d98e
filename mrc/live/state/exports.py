"""The journal's days as the files that a backtest writes. They can always be made again from it."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace

from mrc.agents.llm.usage import Call
from mrc.agents.recorded import DayViews
from mrc.days import day_number, to_date
from mrc.errors import RunError
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from mrc.live.state.managed import exact
from mrc.live.state.records import OrderRow
from mrc.portfolio.benchmarks import Benchmarks
from mrc.runs.folder import CALLS, FILL_COLUMNS, LIVE_MARK, csv_lines
from mrc.runs.records import Decision, Fill
from mrc.runs.summary import FORMAT_VERSION, LiveMark
from mrc.runs.track_record import TrackRecord
from mrc.settings import Settings
from mrc.settings.loading import dump_settings

CONFIG = "config.yaml"


class Exports:
    def __init__(self, folder: Path, settings: Settings, journal: Journal) -> None:
        self.folder, self._settings, self._journal = folder, settings, journal
        self._last: Decision | None = None  # while set, the files hold exactly the journal up to that day
        self._fills = 0  # in the files

    def write_settings(self) -> None:
        """Only once they have been accepted."""
        text = dump_settings(self._settings)
        self._write(CONFIG, text.encode())
        self._write(LIVE_MARK, msgspec.json.encode(LiveMark(FORMAT_VERSION, self._journal.identity.venue)))
        self._journal.put(keys.SETTINGS, text)

    def rewrite(self) -> None:
        days, self._last = [each for each in self._journal.decisions() if each.execution], None
        self._benchmarks = Benchmarks.of_days(self._settings, days)
        self._record = TrackRecord()
        parts = list(map(self._lines, days))
        heads = {
            "decisions.jsonl": b"",
            "views.jsonl": b"",
            "equity.csv": csv_lines([["date", "mrc", *self._benchmarks.accounts]]),
        }
        for name, head in heads.items():
            self._write(name, head + b"".join(part[name] for part in parts))
        rows = self._journal.order_rows()
        self._write("fills.csv", csv_lines([COLUMNS, *fill_rows(rows, self._settings.market.quote)]))
        self._fills = sum(len(row.order.fills) for row in rows)
        self._last = days[-1] if days else None

    def add(self, decision: Decision) -> None:
        """It appends, unless an earlier day or order has changed: writing all anew each day takes quadratic time."""
        last, self._last = self._last, None
        orders = decision.execution.orders if decision.execution else []
        self._fills += sum(len(order.fills) for order in orders)
        is_next = last is not None and last.date < decision.date and last.target.keys() == decision.target.keys()
        if not is_next or self._fills != self._journal.managed.fills:
            self.rewrite()
            return
        rows = [OrderRow(day_number(decision.date), 0, order) for order in orders]
        lines = self._lines(decision) | {"fills.csv": csv_lines(fill_rows(rows, self._settings.market.quote))}
        for name, content in lines.items():
            self._write(name, content, append=True)
        self._last = decision

    def add_calls(self, calls: Sequence[Call]) -> None:
        if calls:
            self._write(CALLS, b"".join(msgspec.json.encode(call) + b"\n" for call in calls), append=True)

    def _lines(self, decision: Decision) -> dict[str, bytes]:
        """Equity is net of deposits and withdrawals, so that it compares with the benchmarks."""
        if (account := decision.execution) is None:
            raise ValueError(f"the decision of {decision.date} has no account")
        self._record.read(account)
        equities = self._benchmarks.trade(day_number(decision.date), decision.evidence)
        return {
            "decisions.jsonl": msgspec.json.encode(decision) + b"\n",
            "views.jsonl": msgspec.json.encode(DayViews(decision.date, decision.views)) + b"\n",
            "equity.csv": csv_lines([[decision.date, self._record.net_equity, *equities]]),
        }

    def _write(self, name: str, content: bytes, *, append: bool = False) -> None:
        path = self.folder / (name if append else f".{name}.new")
        try:
            with path.open("ab" if append else "wb") as file:
                file.write(content)
            path.replace(self.folder / name)
        except OSError as error:
            raise RunError(f"Cannot write to {self.folder}: {error.strerror}. Free some space.") from None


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
