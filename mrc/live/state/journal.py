"""The live journal: a SQLite file that is written before acting, and from which a restart knows everything."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import DataError, RunError
from mrc.live.state import keys
from mrc.live.state.managed import ManagedAccount
from mrc.live.state.records import Identity, Missing, OrderRow, Plan, Sent
from mrc.live.state.upgrade import upgraded
from mrc.runs.records import Decision, OrderTrace

FILE = "journal.sqlite"
FORMAT_VERSION = 2
_TABLES = (
    "facts (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    "days (day INTEGER PRIMARY KEY, decision BLOB NOT NULL)",
    "orders (id TEXT PRIMARY KEY, day INTEGER, sent_ms INTEGER, open INTEGER, trace BLOB NOT NULL)",
)
_INDEXES = ("orders_by_day ON orders (day)", "orders_by_fate ON orders (open)")


class Journal:
    """Several processes may hold it open: the one that trades, and commands such as `halt`."""

    def __init__(self, folder: Path, *, create: bool = False, in_memory: bool = False) -> None:
        """`in_memory` works on a copy, which is forgotten. `create` is for a start, which also upgrades an old one."""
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
        if self._version > FORMAT_VERSION:
            raise DataError(f"{self._path} has format version {self._version}, newer than this mrc reads. Upgrade mrc.")
        if create or not self._version:
            with self.transaction():
                if not self._version:
                    for table in _TABLES:
                        self._run(f"CREATE TABLE {table}")
                    self._run(f"PRAGMA user_version={FORMAT_VERSION}")
                for index in _INDEXES:
                    self._run(f"CREATE INDEX IF NOT EXISTS {index}")
            if self._version < FORMAT_VERSION:
                with self.editing_account():
                    pass

    def close(self) -> None:
        self._database.close()

    def copy_to(self, folder: Path) -> None:
        """As of one moment, whoever is writing."""
        with self._explaining(), closing(sqlite3.connect(folder / FILE)) as copy:
            self._database.backup(copy)

    def require_whole(self) -> None:
        if (verdict := self._run("PRAGMA integrity_check(1)")[0][0]) != "ok":
            raise self.damaged(" ".join(verdict.split()))
        if self._run("SELECT max(day) - min(day) + 1 - count(*) FROM days")[0][0]:
            raise self.damaged("it lacks some of its days")

    def damaged(self, how: object) -> DataError:
        return DataError(f"{self._path} is damaged ({how}). Restore it from a backup, or use a new --state.")

    @contextmanager
    def transaction(self, *, read_only: bool = False) -> Iterator[None]:
        """All that is written inside counts together, or not at all. An inner one is part of the outer.

        One that is `read_only` sees a single moment, and makes no writer wait.
        """
        if self._database.in_transaction:
            yield
            return
        self._run("BEGIN" if read_only else "BEGIN IMMEDIATE")
        try:
            yield
            self._run("COMMIT")
        except BaseException:
            self._database.rollback()
            raise

    @contextmanager
    def editing_account(self) -> Iterator[ManagedAccount]:
        with self.transaction():
            managed = self.managed
            yield managed
            self.put(keys.MANAGED, managed)
            if self._version < FORMAT_VERSION:
                self._run(f"PRAGMA user_version={FORMAT_VERSION}")

    def get[Value](self, key: keys.Key[Value]) -> Value | None:
        rows = self._run("SELECT value FROM facts WHERE name = ?", key.name)
        return self._decode(rows[0][0], key.kind) if rows else None

    def put[Value](self, key: keys.Key[Value], value: Value | None) -> None:
        """None removes it."""
        if value is None:
            self._run("DELETE FROM facts WHERE name = ?", key.name)
        else:
            self._run("INSERT OR REPLACE INTO facts VALUES (?, ?)", key.name, msgspec.json.encode(value))

    def remove(self, *facts: keys.Key[Any]) -> None:
        with self.transaction():
            for key in facts:
                self.put(key, None)

    @property
    def identity(self) -> Identity:
        identity = self.get(keys.IDENTITY)
        if identity is None:
            raise DataError(f"{self._path.parent} was never started. Run `mrc live` with it first.")
        return identity

    @property
    def managed(self) -> ManagedAccount:
        """A copy of it."""
        with self.transaction(read_only=True):
            if self._version == FORMAT_VERSION:
                return self.get(keys.MANAGED) or ManagedAccount()
            closes = [each.execution for each in self.decisions() if each.execution]
            fills = sum(len(row.order.fills) for row in self.order_rows())
            old = self.get(keys.MANAGED_V1)
            return ManagedAccount() if old is None else upgraded(old, closes, fills, self.identity.quote)

    @property
    def missing(self) -> Missing:
        """As of the last time that the exchange was asked."""
        return self.get(keys.MISSING) or Missing()

    @property
    def differences(self) -> list[str]:
        """Where the journal and the exchange were last seen to disagree."""
        return [self.doubt] if self.doubt else self.get(keys.DIFFERENCES) or []

    @property
    def doubt(self) -> str | None:
        """Why it may lack orders."""
        if self.missing.orders:
            return str(self.missing)
        if self.get(keys.BACKED_UP):
            return "this is a backup that has not been compared with the exchange's orders yet"
        return None

    @property
    def plan(self) -> Plan | None:
        return self.get(keys.PLAN)

    @property
    def halt(self) -> str | None:
        """Why trading is halted, if it is."""
        return self.get(keys.HALT)

    def set_halt(self, reason: str) -> None:
        """An earlier reason stays."""
        with self.transaction():
            self.put(keys.HALT, self.halt or reason)

    def resize_plan(self) -> None:
        """After the balances were changed from outside the plan."""
        if (plan := self.plan) is not None:
            self.put(keys.PLAN, Plan(plan.day))

    @property
    def last_day(self) -> int | None:
        day: int | None = self._run("SELECT max(day) FROM days")[0][0]
        return day

    def put_decision(self, decision: Decision) -> None:
        self._run("INSERT OR REPLACE INTO days VALUES (?, ?)", day_number(decision.date), msgspec.json.encode(decision))

    def decisions(self, first_day: int = 0) -> list[Decision]:
        """With their orders. Those from before the account began have no `execution`."""
        orders: dict[int, list[OrderTrace]] = {}
        for day, trace in self._run("SELECT day, trace FROM orders WHERE day >= ? ORDER BY day, rowid", first_day):
            orders.setdefault(day, []).append(self._decode(trace, OrderTrace))
        rows = self._run("SELECT day, decision FROM days WHERE day >= ? ORDER BY day", first_day)
        return [_with_orders(self._decode(stored, Decision), orders.get(day, [])) for day, stored in rows]

    def orders(self, day: int) -> list[OrderTrace]:
        return [
            self._decode(row[0], OrderTrace)
            for row in self._run("SELECT trace FROM orders WHERE day = ? ORDER BY rowid", day)
        ]

    def count_orders(self, day: int) -> int:
        number: int = self._run("SELECT count(*) FROM orders WHERE day = ?", day)[0][0]
        return number

    def order_rows(self, *, only_open: bool = False, last: int = -1) -> list[OrderRow]:
        """Oldest first; all, or only the `last` few. An open order is one whose fate is not known."""
        chosen = "WHERE open = 1" if only_open else ""
        rows = self._run(f"SELECT day, sent_ms, trace FROM orders {chosen} ORDER BY rowid DESC LIMIT ?", last)
        return [OrderRow(day, sent_ms, self._decode(trace, OrderTrace)) for day, sent_ms, trace in reversed(rows)]

    def put_order(self, row: OrderRow) -> None:
        """One that has ended."""
        values = row.order.id, row.day, row.sent_ms, msgspec.json.encode(row.order)
        self._run("INSERT OR REPLACE INTO orders VALUES (?, ?, ?, 0, ?)", *values)

    def open_order(self, sent: Sent) -> None:
        order = sent.order
        with self.transaction():
            row = order.id, sent.day, sent.time_ms, msgspec.json.encode(order)
            self._run("INSERT INTO orders VALUES (?, ?, ?, 1, ?)", *row)
            self.put(keys.sent(order.id), sent)

    def sent(self, order_id: str) -> Sent | None:
        return self.get(keys.sent(order_id))

    def end_order(self, order: OrderTrace) -> None:
        with self.transaction():
            self._run("UPDATE orders SET open = 0, trace = ? WHERE id = ?", msgspec.json.encode(order), order.id)
            self.remove(keys.sent(order.id))

    def forget_order(self, order_id: str) -> None:
        with self.transaction():
            self._run("DELETE FROM orders WHERE id = ?", order_id)
            self.remove(keys.sent(order_id))

    @property
    def _version(self) -> int:
        version: int = self._run("PRAGMA user_version")[0][0]
        return version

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
            raise self.damaged(error) from None


def _with_orders(decision: Decision, orders: list[OrderTrace]) -> Decision:
    return (
        decision
        if decision.execution is None
        else replace(decision, execution=replace(decision.execution, orders=orders))
    )
