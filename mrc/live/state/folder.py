"""A state folder: who may use it, and how it begins."""

import fcntl
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec.structs import replace

from mrc.errors import SettingsError
from mrc.live.state import keys
from mrc.live.state.exports import CONFIG
from mrc.live.state.journal import FILE, Journal
from mrc.live.state.records import Identity
from mrc.settings import Settings, load_settings
from mrc.settings.live import Venue
from mrc.settings.loading import read_yaml
from mrc.settings.yaml_text import parse_yaml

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
    """A shared lock, so that two who look do not take each other for a trading process."""
    try:
        with (folder / _LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    except OSError as error:
        raise SettingsError(f"Cannot use {folder}: {error.strerror}. Choose another --state.") from None
    return False


def check_identity(journal: Journal, venue: Venue, settings: Settings) -> Identity:
    """What the state is to be, with these settings. One that was never given money may still become anything."""
    identity, quote = journal.get(keys.IDENTITY), settings.market.quote
    if identity is None or not (journal.managed.granted or journal.last_day):
        return Identity(venue, settings.universe, settings.agents.names, secrets.token_hex(3), quote)
    require_same("venue", (identity.venue,), (venue,), "This state")
    require_same("market.quote", (identity.quote,), (quote,), "This state")
    require_same("agents", identity.agents, settings.agents.names, "This state")
    return replace(identity, universe=settings.universe)


def require_same(what: str, known: tuple[str, ...], given: tuple[str, ...], owner: str) -> None:
    if known != given:
        raise SettingsError(
            f"{owner} has the {what} {', '.join(known)}, not {', '.join(given)}, and its ledger holds only for that. "
            "Restore the setting; or `mrc live flatten`, and start a new --state, with --from-run on a backtest."
        )


def remove_unused(folder: Path, existed: bool) -> None:
    """After a first start that was refused."""
    with suppress(OSError):
        for name in (FILE, f"{FILE}-wal", f"{FILE}-shm", _LOCK):
            (folder / name).unlink(missing_ok=True)
        if not existed:
            folder.rmdir()


def stored_settings(folder: Path, journal: Journal) -> Settings:
    """For commands, which must work whatever has become of config.yaml."""
    with suppress(SettingsError):
        settings = load_settings(folder / CONFIG)
        if settings.market.quote == journal.identity.quote:
            return settings
    if (accepted := journal.get(keys.SETTINGS)) is not None:
        return load_settings(parse_yaml(accepted, "The journal's settings"))
    sections = read_yaml(folder / CONFIG)
    return load_settings({key: sections[key] for key in ("live", "costs", "execution") if key in sections})
