"""Commands for a state, whether or not a process is running on it."""

import datetime
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from mrc.errors import RunError, SettingsError
from mrc.live.commands import perform, waiting, withdraw_request
from mrc.live.exchange.interface import Prepared, Surroundings
from mrc.live.execution.context import open_context
from mrc.live.monitoring.alerts import Alerts
from mrc.live.state import keys
from mrc.live.state.exports import CONFIG, TAX_COLUMNS, Exports, tax_rows
from mrc.live.state.folder import StateInUse, exclusive, is_running, stored_settings
from mrc.live.state.journal import FILE, Journal
from mrc.live.state.records import Request
from mrc.live.status import current_prices
from mrc.runs.folder import CALLS, LIVE_MARK, check_destination, staged, write_table
from mrc.runs.names import NAME

_WAIT_SECONDS = 1800


def halt(folder: Path, reason: str) -> None:
    with closing(Journal(folder)) as journal:
        journal.set_halt(reason)


def resume(folder: Path) -> list[str]:
    """The drawdown counts from here, or it would halt again at once."""
    with closing(Journal(folder)) as journal:
        prices = current_prices(stored_settings(folder, journal), journal) if journal.halt else None
        with journal.transaction():
            if any(request.command == "flatten" for request in waiting(journal)) and is_running(folder):
                raise SettingsError("Flattening is under way. Resume when it has ended.")
            lacking = "; ".join(journal.differences)
            caveat = f"At the last look, {lacking}. Nothing is traded while that lasts; see `mrc live reconcile`."
            if prices is None:
                return [caveat if lacking else "Trading was not halted."]
            with journal.editing_account() as managed:
                if prices.error or journal.missing.orders:
                    managed.record.reset_peak()
                    since = f"the last close that was valued, as the account cannot be valued now. {prices.error or ''}"
                else:
                    managed.reset_peak(prices.now)
                    since = "now."
            journal.remove(keys.HALT, keys.BREACHED, keys.OWES_FLATTEN, keys.OLD_FLATTEN_REQUEST)
        return [f"Resumed. The drawdown counts from {since}".strip(), *([caveat] if lacking else [])]


def submit(folder: Path, request: Request, now: Callable[[], float] = time.time) -> list[str]:
    """A running process has the keys, so it does the work; without one, this does. No request outlives its command."""
    with closing(Journal(folder)) as journal:
        deadline = time.monotonic() + _WAIT_SECONDS
        if request.command == "flatten":
            journal.set_halt("`mrc live flatten` was run")
        try:
            while (outcome := journal.get(keys.outcome(request.id))) is None:
                try:
                    with exclusive(folder, patience=0):
                        if journal.get(keys.outcome(request.id)) is None:
                            _perform_here(folder, journal, request, now)
                except StateInUse:
                    if time.monotonic() > deadline:
                        raise RunError("The running process has not answered. See `mrc live status`.") from None
                    _post(journal, request)
                    time.sleep(0.1)
        finally:
            withdraw_request(journal, request)
        journal.remove(keys.outcome(request.id))
    if outcome.error:
        raise (SettingsError if outcome.status == SettingsError.exit_status else RunError)(outcome.error)
    return outcome.lines


def export_fills(folder: Path, out: Path) -> int:
    """Returns how many there are."""
    with closing(Journal(folder)) as journal:
        if journal.doubt:
            raise RunError(f"Nothing was written, as {journal.doubt}. Run `mrc live reconcile` first.")
        if unknown := journal.order_rows(only_open=True):
            raise RunError(f"The fate of order {unknown[0].order.id} is not known yet. Run `mrc live reconcile` first.")
        rows = list(tax_rows(journal.order_rows(), journal.identity.quote))
    try:
        write_table(out, TAX_COLUMNS, rows)
    except OSError as error:
        raise SettingsError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
    return len(rows)


def _perform_here(folder: Path, journal: Journal, request: Request, now: Callable[[], float]) -> None:
    settings, venue = stored_settings(folder, journal), journal.identity.venue
    with (
        closing(Alerts(f"MRC {venue}", settings.live.alerts_env, lambda _: None, lenient=True)) as alerts,
        open_context(venue, Prepared(settings), Surroundings(journal, alerts, now)) as context,
    ):
        perform(context, request, Exports(folder, settings, journal))


def _post(journal: Journal, request: Request) -> None:
    with journal.transaction():
        if request not in waiting(journal) and journal.get(keys.outcome(request.id)) is None:
            journal.put(keys.REQUESTS, [*waiting(journal), request])


def back_up(folder: Path, out: Path | None) -> Path:
    """The copy is a state of its own. By default it goes beside the original."""
    now, place = datetime.datetime.now(datetime.UTC), folder.resolve()
    out = out or place.with_name(f"{place.name}-backup-{now:%Y%m%d-%H%M%S}")
    if out.resolve().is_relative_to(place):
        raise SettingsError(f"{out} is inside the state, and would be lost with it. Choose another --out.")
    with closing(Journal(folder)) as journal:
        settings = stored_settings(folder, journal)
        check_destination(out)
        with staged(out, FILE) as scratch:
            journal.copy_to(scratch)
            for name in (CONFIG, LIVE_MARK, CALLS, NAME):
                with suppress(FileNotFoundError):
                    shutil.copyfile(folder / name, scratch / name)
            with closing(Journal(scratch)) as copy:
                copy.require_whole()
                copy.put(keys.BACKED_UP, now)
                Exports(scratch, settings, copy).rewrite()
    return out
