"""Polite HTTP: paced requests, patient retries, and errors that hold no key."""

import logging
import re
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import msgspec

from mrc.errors import RunError, SettingsError
from mrc.settings.providers import FetchSettings

_MAX_REPLY_BYTES = 256 * 2**20
# A longer Retry-After is a ban, which is better reported than slept through.
_MAX_WAIT_SECONDS = 120
_MAX_BACKOFF_SECONDS = 30.0
_KEY = re.compile(r"(?<=api_key=)[^&\s\"']+")


class ProviderError(RunError):
    """`status` and `body` are the server's, where it answered."""

    def __init__(self, message: str, status: int = 0, body: str = "") -> None:
        super().__init__(message)
        self.status, self.body = status, body


class _TransientError(ProviderError):
    wait = 0.0


class Web:
    """One provider's connection. `pause` is the least time between its requests, in seconds."""

    def __init__(self, settings: FetchSettings, pause: float, on_request: Callable[[], None]) -> None:
        self._settings = settings
        self._pause = pause * settings.patience
        self._on_request = on_request
        self._next_request = 0.0
        self._client = http_client(settings.timeout_seconds, follow_redirects=True)
        logging.getLogger("httpx").addFilter(_hide_key)

    def close(self) -> None:
        self._client.close()

    def json[Reply](self, base: str, path: str, kind: type[Reply], /, **query: Any) -> Reply:
        content = self.get(base, path, **query)
        try:
            return msgspec.json.decode(content, type=kind, strict=False)  # many send numbers as text
        except (msgspec.DecodeError, RecursionError) as error:
            what = "a web page" if content.lstrip().startswith(b"<") else f"something unexpected ({error})"
            raise ProviderError(f"{base}{path} answered with {what}. Check fetch.urls, or try again later.") from None

    def get(self, base: str, path: str, /, **query: Any) -> bytes:
        url, backoff = base.rstrip("/") + path, 1.0
        for _ in range(self._settings.retries):
            try:
                return self._get_once(url, query)
            except _TransientError as error:
                time.sleep(max(error.wait, backoff * self._settings.patience))
                backoff = min(2 * backoff, _MAX_BACKOFF_SECONDS)
        return self._get_once(url, query)

    def _get_once(self, url: str, query: dict[str, Any]) -> bytes:
        time.sleep(max(0.0, self._next_request - time.monotonic()))
        self._next_request = time.monotonic() + self._pause
        self._on_request()
        content = bytearray()
        try:
            with self._client.stream("GET", url, params=query) as response:
                for piece in response.iter_bytes():
                    content += piece
                    if len(content) > _MAX_REPLY_BYTES:
                        raise ProviderError(f"{url} sent more than 256 MiB. Check fetch.urls.")
        except httpx.HTTPError as error:
            raise _TransientError(
                f"{url} cannot be reached ({type(error).__name__}). Check the network and fetch.urls."
            ) from None
        if response.status_code != httpx.codes.OK:
            body = content.decode(errors="replace")
            if key := query.get("api_key"):
                body = body.replace(key, "[key]")
            raise _refusal(url, response, " ".join(body.split())[:200])
        return bytes(content)


def http_client(timeout_seconds: float, *, follow_redirects: bool = False) -> httpx.Client:
    """It uses the proxy that the environment names."""
    try:
        return httpx.Client(timeout=timeout_seconds, follow_redirects=follow_redirects)
    except (ValueError, httpx.InvalidURL):  # its message repeats the address, which may hold a password
        raise SettingsError(
            "The proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY cannot be used. Begin it with http:// or socks5://."
        ) from None


def _refusal(url: str, response: httpx.Response, body: str) -> ProviderError:
    status = response.status_code
    if status == httpx.codes.UNAVAILABLE_FOR_LEGAL_REASONS:
        advice = "Import files with `mrc data import`, or leave this provider out of fetch.providers."
        return ProviderError(f"{url} does not serve your location (HTTP 451). {advice}", status, body)
    said = "" if body.startswith("<") or not body else f": {body}"
    if status not in (408, 418, 429) and status < 500:
        return ProviderError(
            f"{url} refused the request (HTTP {status}{said}). Check the fetch settings.", status, body
        )
    wait = retry_after(response.headers.get("Retry-After", "0"))
    if wait > _MAX_WAIT_SECONDS:
        return ProviderError(
            f"{url} asks for a pause of {wait / 60:.0f} minutes (HTTP {status}). Fetch again after it.", status
        )
    transient = _TransientError(f"{url} keeps failing (HTTP {status}{said}). Try again later.", status, body)
    transient.wait = wait
    return transient


def retry_after(header: str) -> float:
    try:
        if header.replace(".", "", 1).isdigit():
            return float(header)
        return parsedate_to_datetime(header).timestamp() - time.time()
    except ValueError:
        return 0.0


def _hide_key(record: logging.LogRecord) -> bool:
    """httpx logs every URL, and FRED takes its key in the query."""
    record.msg, record.args = _KEY.sub("[key]", record.getMessage()), None
    return True
