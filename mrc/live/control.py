"""Commands for a state, whether or not a process is running on it."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from mrc.errors import RunError, SettingsError
from mrc.live.journal import Journal
from mrc.live.state import is_running
from mrc.settings import load_settings

_FLATTEN_WAIT_SECONDS = 600


def describe_state(folder: Path) -> list[str]:
    with closing(Journal(folder)) as journal:
        book, halt, last_day = journal.book, journal.halt, journal.last_day
        quote = journal.identity.quote
        lines = [
            f"Venue: {journal.identity.venue}, {'running' if is_running(folder) else 'not running'}",
            f"Trading: {f'HALTED, as {halt}' if halt else 'allowed'}",
        ]
        for decision in journal.decisions(last_day) if last_day else ():
            lines.append(
                f"Last decision: {decision.date}, {decision.regime.label}" + (", still trading" if journal.plan else "")
            )
        if book.equity:
            lines.append(
                f"Equity at that close: {book.equity:,.2f} {quote}, {1 - book.fraction_of_peak:.1%} below its peak"
            )
        lines += [
            f"Open order: {order.id}, {order.side} {order.quantity:g} {order.asset}"
            for order, _ in journal.open_orders()
        ]
        lines += ["Flattening is pending"] * journal.flattening
        lines += [f"Last error: {error}"] if (error := journal.get("error", str)) else []
        prices = {**book.valuer.last_prices, quote: 1.0}
        rows = [
            f"  {asset:8}{amount:>22,.8f}{float(amount) * prices.get(asset, 0):>16,.2f} {quote}"
            for asset, amount in sorted(book.balances.items())
            if amount
        ]
        return [*lines, "Managed balances, at the last close:", *rows]


def halt(folder: Path, reason: str) -> None:
    with closing(Journal(folder)) as journal, journal.transaction():
        journal.put("halt", journal.halt or reason)


def resume(folder: Path) -> bool:
    """The drawdown counts from here, or it would halt again at once. False if nothing was halted."""
    with closing(Journal(folder)) as journal, journal.transaction():
        if journal.flattening and is_running(folder):
            raise SettingsError("Flattening is under way. Resume when it has ended.")
        book, was_halted = journal.book, journal.halt is not None
        if was_halted:
            book.fraction_of_peak = 1.0
            for name, value in (("book", book), ("halt", None), ("flatten", None)):
                journal.put(name, value)
        return was_halted


def flatten(folder: Path, show: Callable[[str], None]) -> None:
    """Halt, and have the running process sell; without one, sell from this process."""
    with closing(Journal(folder)) as journal:
        venue = journal.identity.venue
        with journal.transaction():
            journal.put("halt", journal.halt or "the account was flattened")
            journal.put("flatten", True)
            journal.put("flattened", None)
        deadline = time.monotonic() + _FLATTEN_WAIT_SECONDS
        while journal.flattening and is_running(folder):
            if time.monotonic() > deadline:
                raise RunError("The running process has not flattened yet, and keeps trying. See `mrc live status`.")
            time.sleep(0.2)
        if journal.flattening:
            from mrc.live.running import Mode, run_live

            run_live(load_settings(folder / "config.yaml"), venue, folder, Mode(only_flatten=True), show)
        unsold = journal.get("flattened", list[str])
        if unsold is None or unsold:
            raise RunError(
                f"Still held: {', '.join(unsold or ['all coins'])}. "
                f"Trading stays halted; flatten again, or sell by hand."
            )
