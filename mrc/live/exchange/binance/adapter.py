"""NautilusTrader's Binance adapter: its config, and the checks that it could work."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import msgspec
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from mrc.data.providers.web import retry_after
from mrc.errors import RunError
from mrc.live.exchange.binance.refusals import explain_refusal, is_verdict
from mrc.live.exchange.binance.rest import Rest
from mrc.live.exchange.interface import Finding

if TYPE_CHECKING:
    from nautilus_trader.live import LiveNodeBuilder

# The one that the adapter speaks. A test holds the two together.
SBE_SCHEMA = "3:5"
_ERROR_CODE = re.compile(r"(?<![\w-])-[12]\d{3}\b")


class BinanceAdapter:
    id_prefix = "x-TD67BGP9-R"  # its broker's code

    def __init__(self, rest: Rest) -> None:
        self._rest = rest

    def add_to(self, builder: "LiveNodeBuilder", exchange: str, instruments: Sequence[str]) -> None:
        from nautilus_trader.adapters import binance
        from nautilus_trader.model import AccountId

        connection = self._rest.connection
        config = binance.BinanceExecutionClientConfig(
            AccountId(f"{exchange}-001"),
            product_type=binance.BinanceProductType.SPOT,
            environment=getattr(binance.BinanceEnvironment, connection.environment.name),
            instrument_provider=binance.BinanceInstrumentProviderConfig(load_all=False, load_ids=list(instruments)),
            recv_window_ms=self._rest.window_ms,
            base_url_http=connection.http,
            base_url_ws=connection.ws,
            base_url_ws_trading=connection.ws_trading,
            api_key=connection.api_key,
            api_secret=connection.api_secret,
            max_retries=0,
        )
        builder.add_exec_client(exchange, binance.BinanceExecutionClientFactory(), config)

    def is_refusal(self, reason: str) -> bool:
        code = _ERROR_CODE.search(reason)
        return code is not None and is_verdict(int(code[0]))

    def check(self) -> Iterator[Finding]:
        yield _check_schema(self._rest)
        _log_on(self._rest, max(3.0, self._rest.timeout))
        yield Finding("Orders", "The WebSocket API accepts the logon.")


def _check_schema(rest: Rest) -> Finding:
    response = rest.request("GET", "/api/v3/ping", {}, False, {"Accept": "application/sbe", "X-MBX-SBE": SBE_SCHEMA})
    if response.status_code == 400:
        raise RunError(
            f"Binance has retired SBE schema {SBE_SCHEMA}, which NautilusTrader's adapter speaks. Upgrade mrc. "
            "`mrc live flatten` works meanwhile."
        )
    if "X-MBX-SBE-DEPRECATED" in response.headers:
        text = f"Binance has deprecated schema {SBE_SCHEMA}, and may retire it six months after that. Upgrade mrc."
        return Finding("SBE", text, warning=True)
    if response.status_code != 200:
        return Finding("SBE", f"Binance did not say (HTTP {response.status_code}).", warning=True)
    return Finding("SBE", f"Schema {SBE_SCHEMA} is current.")


class _Error(msgspec.Struct):
    code: int = 0
    msg: str = ""


class _Answer(msgspec.Struct):
    status: int
    error: _Error = msgspec.field(default_factory=_Error)


def _log_on(rest: Rest, timeout: float) -> None:
    """As the adapter will, which does not say why it could not."""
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
