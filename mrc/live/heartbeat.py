"""Calls a monitor's address while all is well, so that silence raises its alarm."""

import logging
import os
import threading
import time
from collections.abc import Callable
from urllib.parse import urlsplit

import httpx

from mrc.data.providers.web import http_client
from mrc.errors import SettingsError
from mrc.settings.live import LiveSettings

_TIMEOUT_SECONDS = 10


class Heartbeat:
    """The address holds a token, so it comes from the environment and is never shown."""

    def __init__(self, settings: LiveSettings, log: Callable[[str], None]) -> None:
        self._url = os.environ.get(settings.heartbeat_env, "").strip()
        self._seconds, self._log = settings.heartbeat_seconds, log
        self._due, self._failing = 0.0, False
        if self._url:
            if not self._url.startswith(("http://", "https://")) or not urlsplit(self._url).hostname:
                raise SettingsError(f"{settings.heartbeat_env} is not an http or https address. Correct it.")
            logging.getLogger("httpx").addFilter(lambda record: str(httpx.URL(self._url)) not in record.getMessage())

    def beat(self) -> None:
        """The working thread calls this, so one that hangs is noticed too. A slow monitor holds nothing up."""
        if self._url and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._seconds
            threading.Thread(target=self.send, daemon=True).start()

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
