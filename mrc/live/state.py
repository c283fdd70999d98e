"""A state folder: who may use it, and how it begins."""

import fcntl
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import SettingsError
from mrc.live.alerts import Alerts
from mrc.live.journal import FILE, Identity, Journal
from mrc.runs.reading import read_lines, read_summary
from mrc.runs.records import Decision
from mrc.settings import Settings, load_settings
from mrc.settings.live import Venue

_LOCK = "lock"


class StateInUse(SettingsError):
    pass


@contextmanager
def exclusive(folder: Path, patience: float = 1.0) -> Iterator[None]:
    """The kernel frees the lock when its holder dies. `patience` outlasts a `status` that is looking at it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / FILE).exists() and any(entry.name != _LOCK for entry in folder.iterdir()):
            raise SettingsError(f"{folder} holds other files and no live state. Give --state a folder of its own.")
        lock = (folder / _LOCK).open("a")
    except OSError as error:
        raise SettingsError(f"Cannot use {folder}: {error.strerror}. Choose another --state.") from None
    with lock:
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise StateInUse(
                        f"Another `mrc live` is running on {folder}. Stop it, or use another --state."
                    ) from None
                time.sleep(0.05)
        yield


def is_running(folder: Path) -> bool:
    try:
        with exclusive(folder, patience=0):
            return False
    except StateInUse:
        return True


def begin_or_check(journal: Journal, venue: Venue, settings: Settings, from_run: Path | None, first_day: int) -> None:
    identity = journal.get("identity", Identity)
    if identity is not None:
        _require_same("venue", (identity.venue,), (venue,), "This state")
        _require_same("market.quote", (identity.quote,), (settings.market.quote,), "This state")
        _require_same("universe", identity.universe, settings.universe, "This state")
        _require_same("agents", identity.agents, settings.agents.names, "This state")
        return
    past = _backtest_days(from_run, settings, first_day) if from_run else []
    with journal.transaction():
        journal.put(
            "identity",
            Identity(venue, settings.universe, settings.agents.names, secrets.token_hex(3), settings.market.quote),
        )
        for decision in past:
            journal.put_decision(replace(decision, execution=None))


def grant(journal: Journal, settings: Settings, wallet: dict[str, Decimal] | None, alerts: Alerts) -> None:
    """Book a change of `capital` or `live.holdings` as a deposit or a withdrawal."""
    quote = settings.market.quote
    wanted = {
        asset: Decimal(repr(amount)) for asset, amount in {quote: settings.capital, **settings.live.holdings}.items()
    }
    with journal.transaction():
        book = journal.book
        for asset in dict.fromkeys([*wanted, *book.granted]):
            if change := wanted.get(asset, Decimal()) - book.granted.get(asset, Decimal()):
                book.add(asset, change, flow=True)
                after, key = book.balances[asset], "capital" if asset == quote else "live.holdings"
                if after < 0:
                    raise SettingsError(
                        f"Lowering {key} takes out {-after:,f} {asset} more than is at hand. "
                        f"Lower it by less, or flatten first."
                    )
                if change > 0 and wallet is not None and after > wallet.get(asset, 0):
                    raise SettingsError(
                        f"The account has {wallet.get(asset, 0):,} {asset}, less than the {after:,f} to be managed. "
                        f"Lower {key}, or deposit more."
                    )
        before, book.granted = book.granted, wanted
        journal.put("book", book)
    if before != wanted:
        amounts = ", ".join(f"{amount.normalize():,f} {asset}" for asset, amount in wanted.items())
        alerts.send("warning" if before else "info", f"The capital to manage is {'now ' * bool(before)}{amounts}.")


def _backtest_days(run: Path, settings: Settings, first_day: int) -> list[Decision]:
    read_summary(run)
    theirs = load_settings(run / "config.yaml")
    _require_same("universe", theirs.universe, settings.universe, f"The run {run}")
    _require_same("agents", theirs.agents.names, settings.agents.names, f"The run {run}")
    if theirs.simulated != settings.simulated:
        raise SettingsError(
            f"The run {run} and this one are not both on real data. Start from a backtest on the same market."
        )
    past = [each for each in read_lines(run / "decisions.jsonl", Decision) if day_number(each.date) < first_day]
    if not past:
        raise SettingsError(f"The run {run} has no day before the first live one. Start from an earlier backtest.")
    return past


def _require_same(what: str, known: tuple[str, ...], given: tuple[str, ...], owner: str) -> None:
    if known != given:
        raise SettingsError(
            f"{owner} has the {what} {', '.join(known)}, not {', '.join(given)}, and its ledger holds only for that. "
            "Restore the setting; or `mrc live flatten`, and start a new --state, with --from-run on a backtest."
        )
