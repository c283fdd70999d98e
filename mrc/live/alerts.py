"""The log, and alerts through apprise. Their addresses hold tokens, so they come from the environment."""

import datetime
import logging
import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

from mrc.errors import SettingsError

type Severity = Literal["info", "warning", "failure"]


class Alerts:
    def __init__(self, title: str, variable: str | None, show: Callable[[str], None]) -> None:
        self._title = title
        self._show = show
        self._sender = ThreadPoolExecutor(1, "mrc-alerts")
        addresses = re.split(r"\s+|,\s*(?=\w+://)", os.environ.get(variable, "").strip()) if variable else []
        self._apprise = _connect([address for address in addresses if address], variable) if any(addresses) else None

    def log(self, text: str) -> None:
        self._show(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} {text}")

    def send(self, kind: Severity, text: str) -> None:
        """A slow or failing service never holds up trading."""
        self.log(text)
        if self._apprise is not None:
            self._sender.submit(self._deliver, self._apprise, kind, text)

    def close(self) -> None:
        self._sender.shutdown()

    def _deliver(self, apprise: Any, kind: Severity, text: str) -> None:
        if not apprise.notify(text, self._title, notify_type=kind, body_format="text"):
            self.log("An alert could not be delivered. Check its address.")


def _connect(addresses: list[str], variable: str | None) -> Any:
    try:
        import apprise
    except ImportError:
        raise SettingsError(
            f"{variable} is set, and alerts need an extra. In the project's folder: pip install '.[alerts]'"
        ) from None
    # Its messages about a bad address repeat the address.
    logging.getLogger("apprise").disabled = True
    services = apprise.Apprise()
    for number, address in enumerate(addresses, 1):
        if not services.add(address):
            raise SettingsError(f"Address {number} in {variable} is not one that apprise knows. Correct it.")
    return services
