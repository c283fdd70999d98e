"""Signs of life: calls to a monitor while all is well, so that silence raises its alarm, and a mark in the state."""

import datetime
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import httpx
import msgspec

from mrc.data.providers.web import http_client
from mrc.errors import SettingsError
from mrc.settings.live import LiveSettings

_TIMEOUT_SECONDS = 10
_FILE, _MARK_SECONDS = "heartbeat.json", 5


class Beat(msgspec.Struct, frozen=True):
    """When the working thread last went round, and how the last call to the monitor ended."""

    time: datetime.datetime
    monitor: Literal["not set", "not called yet", "reached", "not reached"]


def last_beat(folder: Path) -> Beat | None:
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode((folder / _FILE).read_bytes(), type=Beat)
    return None


class Heartbeat:
    """The address holds a token, so it comes from the environment and is never shown."""

    def __init__(self, settings: LiveSettings, log: Callable[[str], None]) -> None:
        self._url = os.environ.get(settings.heartbeat_env, "").strip()
        self._seconds, self._log = settings.heartbeat_seconds, log
        self._due = self._mark_due = 0.0
        self._failing: bool | None = None
        if self._url:
            if not self._url.startswith(("http://", "https://")) or not urlsplit(self._url).hostname:
                raise SettingsError(f"{settings.heartbeat_env} is not an http or https address. Correct it.")
            logging.getLogger("httpx").addFilter(lambda record: str(httpx.URL(self._url)) not in record.getMessage())

    def beat(self) -> None:
        """The working thread calls this, so one that hangs is noticed too. A slow monitor holds nothing up."""
        if self._url and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._seconds
            threading.Thread(target=self.send, daemon=True).start()

    def mark(self, folder: Path) -> None:
        """For `status` and the dashboard. Trading does not depend on it, so a failed write only shows as silence."""
        if time.monotonic() < self._mark_due:
            return
        self._mark_due, now = time.monotonic() + _MARK_SECONDS, datetime.datetime.now(datetime.UTC)
        if not self._url:
            beat = Beat(now, "not set")
        else:
            beat = Beat(
                now, "not called yet" if self._failing is None else "not reached" if self._failing else "reached"
            )
        with suppress(OSError):
            (partial := folder / f".{_FILE}.new").write_bytes(msgspec.json.encode(beat))
            partial.replace(folder / _FILE)

    def send(self) -> None:
        if not self._url:
            return
        try:
            with http_client(_TIMEOUT_SECONDS) as client:
                client.get(self._url, follow_redirects=True).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if not self._failing:
                self._log(f"The heartbeat could not be delivered ({type(error).__name__}). Check its address.")
            self._failing = True
        else:
            self._failing = False
