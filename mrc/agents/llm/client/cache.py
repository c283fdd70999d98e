"""Every reply that was paid for, with its prompt, in one SQLite file that several processes may share."""

import hashlib
import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from mrc.agents.llm.messages import Reply, Request, ran_out_of_context
from mrc.errors import DataError
from mrc.settings.llm import LlmSettings

FILE_NAME = "replies.sqlite"
FORMAT_VERSION = 1
_LOCK_WAIT_SECONDS = 60.0
# With the first prompts, a key held `max_tokens`. These are the usual ones.
_OLDER_LIMITS = (2048, 8192, 4096, 1024, 16384, None)
_TABLES = (
    "CREATE TABLE replies (key TEXT PRIMARY KEY, model TEXT NOT NULL, reply BLOB NOT NULL, messages BLOB NOT NULL)",
    "CREATE TABLE images (digest TEXT PRIMARY KEY, png BLOB NOT NULL)",
)


def request_key(request: Request, settings: LlmSettings, seed: int) -> str:
    """Covers all that decides a finished answer, and nothing about where it is asked or how long it may be."""
    return _key(request, settings, seed, "any")


def key_to_store(request: Request, settings: LlmSettings, seed: int, reply: Reply) -> str:
    """An answer that `max_tokens` cut off holds for that limit alone. One that the context cut is only a record."""
    if reply.is_spoilt:
        return _key(request, settings, seed, "spoilt")
    return _key(request, settings, seed, settings.max_tokens if reply.finish_reason == "length" else "any")


def _key(request: Request, settings: LlmSettings, seed: int, limit: int | str | None) -> str:
    asked = [
        request.model,
        _outline(request),
        request.schema,  # not sorted: a model writes the properties in the schema's order
        None if settings.temperature is None else float(settings.temperature),
        limit,
        settings.response_format,
        msgspec.to_builtins(settings.extra_body, order="sorted", str_keys=True),
        seed,
    ]
    return hashlib.sha256(json.dumps(asked).encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class StoredMessage:
    role: str
    text: str
    images: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class StoredExchange:
    model: str
    messages: tuple[StoredMessage, ...]
    reply: Reply


class ReplyCache:
    """Use it from one thread at a time. Only `prepare` and `put` create anything."""

    def __init__(self, folder: Path) -> None:
        self._path = folder.expanduser() / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        self._writable = False

    def get(self, key: str) -> Reply | None:
        with self._explaining_failures():
            database = self._for_reading()
            row = database and database.execute("SELECT reply FROM replies WHERE key = ?", [key]).fetchone()
            return msgspec.json.decode(row[0], type=Reply) if row else None

    def find(self, request: Request, settings: LlmSettings, seed: int) -> Reply | None:
        """A reply that need not be asked for again. Offline, a spoilt one will do, so that a run can be repeated."""
        older = _OLDER_LIMITS if settings.prompt_version == 1 else ()
        spoilt = ["spoilt"] if settings.offline else []
        for limit in dict.fromkeys([settings.max_tokens, "any", *older, *spoilt]):
            if (reply := self.get(_key(request, settings, seed, limit))) is None:
                continue
            if reply.finish_reason == "length" and limit not in (settings.max_tokens, "spoilt"):
                continue
            if settings.offline or not (reply.is_spoilt or ran_out_of_context(reply, settings.max_tokens)):
                return reply
        return None

    def read(self, key: str) -> StoredExchange | None:
        reply, database = self.get(key), self._connection
        if reply is None or database is None:
            return None
        with self._explaining_failures():
            model, packed = database.execute("SELECT model, messages FROM replies WHERE key = ?", [key]).fetchone()
            messages = tuple(
                StoredMessage(role, text, tuple(_read_png(database, digest) for digest in digests))
                for role, text, digests in json.loads(zlib.decompress(packed))
            )
        return StoredExchange(model, messages, reply)

    def prepare(self) -> None:
        """Fail now, before anything is paid for, if replies could not be stored."""
        with self._explaining_failures():
            self._for_writing()

    def put(self, request: Request, pngs: Mapping[str, bytes], reply: Reply) -> Reply:
        """Return the reply that stands, which is another process's if that was stored first."""
        messages = zlib.compress(json.dumps(_outline(request)).encode(), 1)
        with self._explaining_failures(), self._for_writing() as database:
            database.execute("BEGIN IMMEDIATE")
            database.executemany("INSERT OR IGNORE INTO images VALUES (?, ?)", pngs.items())
            if reply.is_spoilt:
                database.execute("DELETE FROM replies WHERE key = ?", [reply.key])
            row = [reply.key, request.model, msgspec.json.encode(reply), messages]
            if database.execute("INSERT OR IGNORE INTO replies VALUES (?, ?, ?, ?)", row).rowcount:
                return reply
        return self.get(reply.key) or reply

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection, self._writable = None, False

    def _for_reading(self) -> sqlite3.Connection | None:
        if self._connection is None and self._path.exists():
            self._connection = self._connect()
            try:
                empty = self._is_empty(self._connection)
            except BaseException:
                self.close()
                raise
            if empty:  # another process is creating it, or was killed while doing so
                self.close()
        return self._connection

    def _for_writing(self) -> sqlite3.Connection:
        if self._connection is not None and self._writable:
            return self._connection
        self._path.parent.mkdir(parents=True, exist_ok=True)
        database = self._connection = self._for_reading() or self._connect()
        try:
            _use_write_ahead_log(database)
            with database:
                database.execute("BEGIN IMMEDIATE")
                for table in _TABLES if self._is_empty(database) else ():
                    database.execute(table)
                database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        except BaseException:
            self.close()
            raise
        self._writable = True
        return database

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, _LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)

    def _is_empty(self, database: sqlite3.Connection) -> bool:
        version, tables = database.execute(
            "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        ).fetchone()
        if version > FORMAT_VERSION:
            raise DataError(
                f"The reply cache {self._path} has format {version}, and this version reads {FORMAT_VERSION}. "
                "Upgrade mrc, or set llm.cache_dir to another folder."
            )
        if version != FORMAT_VERSION and tables:
            raise sqlite3.DatabaseError("it is some other database")
        return not tables

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            raise DataError(
                f"Cannot use the reply cache {self._path}: {getattr(error, 'strerror', error)}. "
                "Set llm.cache_dir to a writable folder on a local disk with free space."
            ) from None
        except (sqlite3.DatabaseError, msgspec.DecodeError, zlib.error, ValueError, TypeError) as error:
            raise DataError(
                f"The reply cache {self._path} is damaged: {error}. "
                "Restore it from a copy, or move it away or set llm.cache_dir to ask the model afresh."
            ) from None


def _outline(request: Request) -> list[tuple[str, str, list[str]]]:
    return [(message.role, message.text, [image.digest for image in message.images]) for message in request.messages]


def _read_png(database: sqlite3.Connection, digest: str) -> bytes:
    row = database.execute("SELECT png FROM images WHERE digest = ?", [digest]).fetchone()
    if row is None:
        raise sqlite3.DatabaseError("a chart is missing")
    return bytes(row[0])


def _use_write_ahead_log(database: sqlite3.Connection) -> None:
    """A commit then survives a killed process without waiting for the disk, and readers block nobody."""
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    while True:
        try:
            database.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # SQLite's own waiting does not cover two processes that switch modes at once.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.005)
    database.execute("PRAGMA synchronous = NORMAL")
