"""Logs on to the WebSocket API as the adapter will, since the adapter does not say why it could not."""

import json

import msgspec
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from mrc.data.providers.web import retry_after
from mrc.errors import RunError
from mrc.live.binance.refusals import explain_refusal
from mrc.live.binance.rest import Rest


class _Error(msgspec.Struct):
    code: int = 0
    msg: str = ""


class _Answer(msgspec.Struct):
    status: int
    error: _Error = msgspec.field(default_factory=_Error)


def log_on(rest: Rest, timeout: float) -> None:
    url = rest.connection.ws_trading
    rest.keep_pause()
    try:
        with connect(url, open_timeout=timeout, close_timeout=1, proxy=None) as socket:
            fields = {"apiKey": rest.connection.api_key, "timestamp": rest.server_ms()}
            signature = rest.sign("&".join(f"{name}={value}" for name, value in fields.items()))
            socket.send(
                json.dumps({"id": "check", "method": "session.logon", "params": fields | {"signature": signature}})
            )
            answer = msgspec.json.decode(socket.recv(timeout), type=_Answer)
    except InvalidStatus as error:
        status = error.response.status_code
        if status in (418, 429):
            rest.pause_for(retry_after(error.response.headers.get("Retry-After", "120")), status)
        raise explain_refusal(url, status, 0, "") from None
    except (OSError, WebSocketException, msgspec.DecodeError) as error:
        raise RunError(
            f"The WebSocket API at {url}, which takes the orders, does not answer ({type(error).__name__}). "
            "Check live.urls.ws_trading, and that this machine reaches it without a proxy."
        ) from None
    if answer.status != 200:
        raise explain_refusal("the WebSocket API's logon", answer.status, answer.error.code, answer.error.msg)
