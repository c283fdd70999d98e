"""The log, and alerts through apprise. Their addresses hold tokens, so they come from the environment."""

import datetime
import logging
import os
import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Literal

from mrc.errors import SettingsError
from mrc.runs.records import Decision
from mrc.text import count

type Severity = Literal["info", "warning", "failure"]


class Alerts:
    def __init__(self, title: str, variable: str | None, show: Callable[[str], None], *, lenient: bool = False) -> None:
        """`lenient` is for a command such as `flatten`, which a wrong address must not stop."""
        self._title = title
        self._show = show
        self._sender = ThreadPoolExecutor(1, "mrc-alerts")
        addresses = re.split(r"\s+|,\s*(?=\w+://)", os.environ.get(variable, "").strip()) if variable else []
        self._apprise = None
        self._told: list[tuple[str, object]] = []
        try:
            if any(addresses):
                self._apprise = _connect([address for address in addresses if address], variable)
        except SettingsError as error:
            if not lenient:
                raise
            logging.getLogger("mrc").warning("No alert will be sent. %s", error)

    def log(self, text: str) -> None:
        with suppress(OSError):  # a log on a full disk must not keep an alert back
            self._show(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} {text}")

    def send(self, kind: Severity, text: str) -> None:
        """A slow or failing service never holds up trading."""
        self.log(text)
        if self._apprise is not None:
            self._sender.submit(self._deliver, self._apprise, kind, text)

    def fail(self, error: Exception, occasion: object = None, *, log: bool = True) -> None:
        """The same error is sent once for each occasion, however its figures and order ids vary."""
        gist = re.sub(r"\S*\d\S*", "", str(error))
        if log:
            self.log(f"Error: {error}")
        if (gist, occasion) not in self._told and not (occasion is None and gist in dict(self._told)):
            self._told = [*self._told[-20:], (gist, occasion)]
            if self._apprise is not None:
                self._sender.submit(self._deliver, self._apprise, "failure", f"Error: {error}")

    def close(self) -> None:
        self._sender.shutdown()

    def _deliver(self, apprise: Any, kind: Severity, text: str) -> None:
        if not apprise.notify(text, self._title, notify_type=kind, body_format="text"):
            self.log("An alert could not be delivered. Check its address.")


def _connect(addresses: list[str], variable: str | None) -> Any:
    try:
        import apprise
    except ImportError:
        raise SettingsError(f"{variable} is set, and alerts need an extra: pip install apprise") from None
    # Its messages about a bad address repeat the address.
    logging.getLogger("apprise").disabled = True
    services = apprise.Apprise()
    for number, address in enumerate(addresses, 1):
        if not services.add(address):
            raise SettingsError(f"Address {number} in {variable} is not one that apprise knows. Correct it.")
    return services


def announce_day(alerts: Alerts, decision: Decision, quote: str, *, dry_run: bool) -> None:
    account = decision.execution
    if account is None:
        return
    values = [sum(fill.quantity * fill.price for fill in order.fills) for order in account.orders]
    troubles = [
        *account.notes,
        *(
            f"The {order.side} of {order.asset} is {order.status.replace('open', 'unknown')}. {order.reason}".strip()
            for order in account.orders
            if order.status != "filled" and order.asset in account.skipped
        ),
    ]
    lines = [
        f"{decision.date}: {decision.regime.label}, equity {account.equity:,.2f} {quote}; "
        f"{'would send' if dry_run else 'sent'} {count(len(values), 'order')} for {sum(values):,.2f} {quote}.",
        *dict.fromkeys(troubles),
    ]
    if dry_run:
        lines += [
            f"  {order.side:4} {order.quantity:>18,.8f} {order.asset:6} about {value:>12,.2f} {quote}"
            for order, value in zip(account.orders, values, strict=True)
        ]
    alerts.send("warning" if troubles else "info", "\n".join(lines))


def by_reason(reasons: Mapping[str, str]) -> str:
    """Assets that share a reason are named together."""
    groups: dict[str, list[str]] = {}
    for asset, why in reasons.items():
        groups.setdefault(why, []).append(asset)
    return "; ".join(f"{', '.join(assets)}, as {why}" for why, assets in groups.items())
