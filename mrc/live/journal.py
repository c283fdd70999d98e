"""The live journal: a SQLite file that is written before acting, and from which a restart knows everything."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import DataError, RunError
from mrc.live.book import Book
from mrc.runs.records import Decision, OrderTrace
from mrc.settings.live import Venue
from mrc.settings.market import DEFAULT_MARKET

FILE = "journal.sqlite"
FORMAT_VERSION = 1
_TABLES = (
    "facts (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    "days (day INTEGER PRIMARY KEY, decision BLOB NOT NULL)",
    "orders (id TEXT PRIMARY KEY, day INTEGER, sent_ms INTEGER, open INTEGER, trace BLOB NOT NULL)",
)


class Identity(Struct, frozen=True):
    """What a state folder is for. Only its universe can change. `tag` sets its order ids apart from another's."""

    venue: Venue
    universe: tuple[str, ...]
    agents: tuple[str, ...]
    tag: str
    quote: str = DEFAULT_MARKET.quote


class Plan(Struct):
    """A day that is still to be traded. Without `prices`, its orders have yet to be sized.

    The quantities are totals over the day's orders from the `first_order` on. `buys` are those that the cash allowed
    when that many `sales` had been made.
    """

    day: int
    prices: dict[str, float] = field(default_factory=dict)
    sells: dict[str, float] = field(default_factory=dict)
    wanted: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    buys: dict[str, float] | None = None
    first_order: int = 0
    sales: int = 0


class Sent(Struct, frozen=True):
    """What it takes to learn an order's fate. `reserved` is the most that it can take out of the book."""

    order: OrderTrace
    day: int
    time_ms: int  # by the exchange's clock
    exchange_id: str
    reserved: Decimal
    value: Decimal = Decimal()
    # When it was sent: the wallet's coins, and its cash beyond the book.
    before: tuple[Decimal, Decimal] | None = None


class OrderRow(NamedTuple):
    day: int
    sent_ms: int
    order: OrderTrace


class Journal:
    """Several processes may hold it open: the one that trades, and commands such as `halt`."""

    def __init__(self, folder: Path, *, create: bool = False, in_memory: bool = False) -> None:
        """`in_memory` works on a copy, which is forgotten."""
        self._path = folder / FILE
        if not create and not self._path.is_file():
            raise DataError(f"{folder} holds no live state. Name the --state folder that `mrc live` was started with.")
        with self._explaining():
            self._database = sqlite3.connect(":memory:" if in_memory else self._path, timeout=30, isolation_level=None)
            if in_memory and self._path.is_file():
                with closing(sqlite3.connect(self._path, timeout=30)) as stored:
                    stored.backup(self._database)
            self._database.execute("PRAGMA journal_mode=WAL")
            self._database.execute("PRAGMA synchronous=FULL")
        with self.transaction():
            (version,) = self._run("PRAGMA user_version")[0]
            if version > FORMAT_VERSION:
                raise DataError(f"{self._path} has format version {version}, newer than this mrc reads. Upgrade mrc.")
            if version == 0:
                for table in _TABLES:
                    self._run(f"CREATE TABLE {table}")
                self._run(f"PRAGMA user_version={FORMAT_VERSION}")

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written inside counts together, or not at all. An inner one is part of the outer."""
        if self._database.in_transaction:
            yield
            return
        self._run("BEGIN IMMEDIATE")
        try:
            yield
            self._run("COMMIT")
        except BaseException:
            self._database.rollback()
            raise

    @contextmanager
    def editing_book(self) -> Iterator[Book]:
        with self.transaction():
            book = self.book
            yield book
            self.put("book", book)

    def get[Value](self, name: str, kind: type[Value]) -> Value | None:
        rows = self._run("SELECT value FROM facts WHERE name = ?", name)
        return self._decode(rows[0][0], kind) if rows else None

    def put(self, name: str, value: object) -> None:
        """None removes it."""
        if value is None:
            self._run("DELETE FROM facts WHERE name = ?", name)
        else:
            self._run("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, msgspec.json.encode(value))

    @property
    def identity(self) -> Identity:
        identity = self.get("identity", Identity)
        if identity is None:
            raise DataError(f"{self._path.parent} was never started. Run `mrc live` with it first.")
        return identity

    @property
    def book(self) -> Book:
        return self.get("book", Book) or Book()

    @property
    def plan(self) -> Plan | None:
        return self.get("plan", Plan)

    @property
    def halt(self) -> str | None:
        """Why trading is halted, if it is."""
        return self.get("halt", str)

    def set_halt(self, reason: str) -> None:
        """An earlier reason stays."""
        with self.transaction():
            self.put("halt", self.halt or reason)

    def resize_plan(self) -> None:
        """After the book was changed from outside the plan."""
        if (plan := self.plan) is not None:
            self.put("plan", Plan(plan.day))

    @property
    def last_day(self) -> int | None:
        day: int | None = self._run("SELECT max(day) FROM days")[0][0]
        return day

    def put_decision(self, decision: Decision) -> None:
        self._run("INSERT OR REPLACE INTO days VALUES (?, ?)", day_number(decision.date), msgspec.json.encode(decision))

    def decisions(self, first_day: int = 0) -> list[Decision]:
        """With their orders. Those from before the account began have no `execution`."""
        orders: dict[int, list[OrderTrace]] = {}
        for day, trace in self._run("SELECT day, trace FROM orders WHERE day >= ? ORDER BY rowid", first_day):
            orders.setdefault(day, []).append(self._decode(trace, OrderTrace))
        rows = self._run("SELECT day, decision FROM days WHERE day >= ? ORDER BY day", first_day)
        return [_with_orders(self._decode(stored, Decision), orders.get(day, [])) for day, stored in rows]

    def orders(self, day: int) -> list[OrderTrace]:
        return [
            self._decode(row[0], OrderTrace)
            for row in self._run("SELECT trace FROM orders WHERE day = ? ORDER BY rowid", day)
        ]

    def order_rows(self, *, only_open: bool = False) -> list[OrderRow]:
        """Oldest first. An open order is one whose fate is not known."""
        rows = self._run("SELECT day, sent_ms, trace FROM orders WHERE open >= ? ORDER BY rowid", int(only_open))
        return [OrderRow(day, sent_ms, self._decode(trace, OrderTrace)) for day, sent_ms, trace in rows]

    def open_order(self, sent: Sent) -> None:
        order = sent.order
        with self.transaction():
            row = order.id, sent.day, sent.time_ms, msgspec.json.encode(order)
            self._run("INSERT INTO orders VALUES (?, ?, ?, 1, ?)", *row)
            self.put(f"sent:{order.id}", sent)

    def sent(self, order_id: str) -> Sent | None:
        return self.get(f"sent:{order_id}", Sent)

    def end_order(self, order: OrderTrace) -> None:
        with self.transaction():
            self._run("UPDATE orders SET open = 0, trace = ? WHERE id = ?", msgspec.json.encode(order), order.id)
            self.put(f"sent:{order.id}", None)

    def forget_order(self, order_id: str) -> None:
        with self.transaction():
            self._run("DELETE FROM orders WHERE id = ?", order_id)
            self.put(f"sent:{order_id}", None)

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._explaining():
            return self._database.execute(statement, values).fetchall()

    def _decode[Value](self, stored: bytes, kind: type[Value]) -> Value:
        with self._explaining():
            return msgspec.json.decode(stored, type=kind)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise RunError(f"Cannot use {self._path}: {error}. Check its disk and permissions.") from None
        except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
            raise DataError(
                f"{self._path} is damaged ({error}). Restore it from a backup, or use a new --state."
            ) from None


def _with_orders(decision: Decision, orders: list[OrderTrace]) -> Decision:
    return (
        decision
        if decision.execution is None
        else replace(decision, execution=replace(decision.execution, orders=orders))
    )
