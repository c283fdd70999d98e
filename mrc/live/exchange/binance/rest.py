"""Requests: signed by the exchange's clock, and never sent while it has asked for a pause."""

import base64
import datetime
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import httpx
import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from mrc.data.providers.web import http_client, retry_after
from mrc.errors import RunError
from mrc.live.exchange.binance.connection import Connection
from mrc.live.exchange.binance.refusals import BAD_TIMESTAMP, Refused, explain_refusal
from mrc.live.exchange.interface import Surroundings
from mrc.live.state import keys
from mrc.settings.live import LiveSettings

_TRIES = 3
_LONGEST_WAIT_SECONDS = 60  # a longer pause is reported, not slept through
_SHORTEST_BAN_SECONDS = 120
_LEAST_TIMEOUT_SECONDS = 5


class _Error(msgspec.Struct):
    code: int = 0
    msg: str = ""


class _Time(msgspec.Struct, rename="camel"):
    server_time: int


class Rest:
    """A pause is kept in the journal, so that a restart or a command keeps to it too."""

    def __init__(self, connection: Connection, settings: LiveSettings, surroundings: Surroundings) -> None:
        self.connection, self.timeout = connection, settings.timeout_seconds
        self.window_ms = int(1000 * min(5.0, max(2.0, self.timeout)))  # an older signed request is refused
        self._journal, self._sleep = surroundings.journal, surroundings.waiter.sleep
        self._client = http_client(max(_LEAST_TIMEOUT_SECONDS, settings.timeout_seconds))
        self._lead_ms: int | None = None

    def close(self) -> None:
        self._client.close()

    def measure_clock(self) -> tuple[int, int]:
        """How far this machine's clock is ahead of Binance's, and how far off that may be, in milliseconds."""
        server, response = self._decoded("GET", "/api/v3/time", _Time, {}, False)
        doubt = int(response.elapsed.total_seconds() * 500)
        self._lead_ms = time.time_ns() // 10**6 - doubt - server.server_time
        return self._lead_ms, doubt

    def server_ms(self) -> int:
        lead = self.measure_clock()[0] if self._lead_ms is None else self._lead_ms
        return time.time_ns() // 10**6 - lead

    def sign(self, payload: str) -> str:
        key = load_pem_private_key(self.connection.api_secret.encode(), None)
        if not isinstance(key, Ed25519PrivateKey):
            raise TypeError("the connection's key was not checked")
        return base64.b64encode(key.sign(payload.encode())).decode()

    def public[Reply](self, path: str, kind: type[Reply], /, **query: Any) -> Reply:
        return self._decoded("GET", path, kind, query, False)[0]

    def signed[Reply](self, path: str, kind: type[Reply], method: str = "GET", /, **query: Any) -> Reply:
        try:
            return self._decoded(method, path, kind, query, True)[0]
        except Refused as refusal:
            if refusal.code != BAD_TIMESTAMP:
                raise
        self.measure_clock()
        return self._decoded(method, path, kind, query, True)[0]

    def request(
        self, method: str, path: str, query: Mapping[str, Any], signed: bool, headers: Mapping[str, str] | None = None
    ) -> httpx.Response:
        """Only a GET is tried again: anything else may have been carried out."""
        for tries_left in reversed(range(_TRIES if method == "GET" else 1)):
            self.keep_pause()
            try:
                response = self._send(method, path, query, signed, headers or {})
            except httpx.HTTPError as error:
                if not tries_left:
                    raise RunError(
                        f"{self.connection.http} cannot be reached ({type(error).__name__}). "
                        "Check the network, any proxy, and live.urls.http."
                    ) from None
            else:
                status = response.status_code
                if status in (418, 429):
                    asked = retry_after(response.headers.get("Retry-After", "0"))
                    self.pause_for(asked or (_SHORTEST_BAN_SECONDS if status == 418 else _LONGEST_WAIT_SECONDS), status)
                if not tries_left or (status < 500 and status not in (408, 418, 429)):
                    break
            self._sleep(self.timeout / 30)
        return response

    def pause_for(self, seconds: float, status: int) -> None:
        self._journal.put(keys.PAUSE, (time.time() + seconds, status))

    def keep_pause(self) -> None:
        until, status = self._journal.get(keys.PAUSE) or (0.0, 0)
        if until - time.time() > _LONGEST_WAIT_SECONDS:
            what = "has banned this IP address" if status == 418 else "asks for a pause"
            raise Refused(
                f"Binance {what} for too many requests (HTTP {status}), and is sent nothing until "
                f"{datetime.datetime.fromtimestamp(until, datetime.UTC):%Y-%m-%d %H:%M:%S} UTC. "
                "Look for other programs that use this address.",
                status,
                -1003,
            )
        while (left := until - time.time()) > 0:
            self._sleep(left)

    def _send(
        self, method: str, path: str, query: Mapping[str, Any], signed: bool, headers: Mapping[str, str]
    ) -> httpx.Response:
        text = urlencode(query)
        if signed:
            text = urlencode({**query, "recvWindow": self.window_ms, "timestamp": self.server_ms()})
            text += "&" + urlencode({"signature": self.sign(text)})
            headers = {"X-MBX-APIKEY": self.connection.api_key}
        url = self.connection.http.rstrip("/") + (f"{path}?{text}" if text else path)
        return self._client.request(method, url, headers=headers)

    def _decoded[Reply](
        self, method: str, path: str, kind: type[Reply], query: Mapping[str, Any], signed: bool
    ) -> tuple[Reply, httpx.Response]:
        response = self.request(method, path, query, signed)
        if response.status_code != httpx.codes.OK:
            try:
                error = msgspec.json.decode(response.content, type=_Error)
            except msgspec.DecodeError:
                error = _Error()
            raise explain_refusal(path, response.status_code, error.code, error.msg)
        try:
            return msgspec.json.decode(response.content, type=kind, strict=False), response
        except msgspec.DecodeError as error:
            raise RunError(f"{path} gave an answer that is not Binance's ({error}). Check live.urls.http.") from None
