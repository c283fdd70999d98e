"""Where each of Binance's environments is, and its keys."""

import ipaddress
import os
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import getproxies_environment, proxy_bypass

from mrc.errors import SettingsError
from mrc.settings.live import LiveSettings, Venue


class Environment(NamedTuple):
    name: str  # as the adapter has it
    key_prefix: str
    urls: tuple[str, ...]  # HTTP, market streams, and the WebSocket API


PUBLIC_DATA = Environment("LIVE", "", ("https://data-api.binance.vision", "wss://data-stream.binance.vision/ws"))
LIVE = Environment(
    "LIVE",
    "BINANCE",
    ("https://api.binance.com", "wss://stream.binance.com:9443/ws", "wss://ws-api.binance.com:443/ws-api/v3"),
)
TESTNET = Environment(
    "TESTNET",
    "BINANCE_TESTNET",
    (
        "https://testnet.binance.vision",
        "wss://stream.testnet.binance.vision/ws",
        "wss://ws-api.testnet.binance.vision/ws-api/v3",
    ),
)
DEMO = Environment(
    "DEMO",
    "BINANCE_DEMO",
    ("https://demo-api.binance.com", "wss://demo-stream.binance.com/ws", "wss://demo-ws-api.binance.com/ws-api/v3"),
)


@dataclass(frozen=True, slots=True)
class Connection:
    """Every address is spelt out, since the adapter falls back to the real exchange for any that is not."""

    environment: Environment
    http: str = ""
    ws: str = ""
    ws_trading: str = ""
    api_key: str = field(default="", repr=False)
    api_secret: str = field(default="", repr=False)

    @property
    def is_behind_socks(self) -> bool:
        """The adapter cannot use such a proxy, and must not go round it."""
        proxies, url = getproxies_environment(), urlsplit(self.http)
        proxy = proxies.get(url.scheme) or proxies.get("all", "")
        return proxy.startswith("socks") and not proxy_bypass(url.netloc)


def with_keys(connection: Connection, settings: LiveSettings) -> Connection:
    prefix = connection.environment.key_prefix
    key = _secret(settings.api_key_env or f"{prefix}_API_KEY", "the API key")
    secret_name = settings.api_secret_env or f"{prefix}_API_SECRET"
    return replace(
        connection, api_key=key, api_secret=_pem(_secret(secret_name, "the Ed25519 private key"), secret_name)
    )


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def connect(venue: Venue, environment: Environment, settings: LiveSettings) -> Connection:
    """Without keys."""
    defaults = environment.urls
    given = dict(
        zip(("http", "ws", "ws_trading"), (settings.urls.http, settings.urls.ws, settings.urls.ws_trading), strict=True)
    )
    needed = list(given)[: len(defaults)]
    if not any(given[name] for name in needed):
        return Connection(environment, *defaults)
    for name, default in zip(needed, defaults, strict=True):
        url = given[name]
        if url is None:
            raise SettingsError(
                f"live.urls.{name} is not set, though another address is. Set all of: {', '.join(needed)}."
            )
        own_host = urlsplit(default).hostname
        if environment.name != "LIVE" and urlsplit(url).hostname != own_host and not is_loopback(url):
            raise SettingsError(
                f"For {venue}, live.urls.{name} must be at {own_host} or on this machine, "
                f"so that it cannot be the real exchange."
            )
    return Connection(environment, *(str(given[name]) for name in needed))


def _secret(variable: str, what: str) -> str:
    value = os.environ.get(variable, "").strip()
    if not value:
        raise SettingsError(f"The environment variable {variable} is not set. Put {what} in it.")
    if not value.isascii() or (what == "the API key" and not value.isprintable()):
        raise SettingsError(f"{variable} holds characters that no key has. Copy {what} again.")
    return value


def _pem(text: str, variable: str) -> str:
    """A service's environment file holds a key on one line, so any form of its base64 will do."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    parts = text.replace("\\n", "").split("-----")
    body = "".join(parts[len(parts) // 2].split())
    pem = f"-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n"
    try:
        if isinstance(load_pem_private_key(pem.encode(), None), Ed25519PrivateKey):
            return pem
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise SettingsError(
        f"{variable} is not an Ed25519 private key without a password. Binance's WebSocket API needs one, as PEM."
    )
