"""Starts `mrc live` on a state, or checks that it could start."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from mrc.data.catalog import Catalog
from mrc.errors import MrcError, SettingsError
from mrc.live.checks import admit
from mrc.live.exchange import exchange_class
from mrc.live.exchange.interface import Finding, Prepared, Surroundings
from mrc.live.execution.context import Context, open_context
from mrc.live.monitoring.alerts import Alerts
from mrc.live.service import Service
from mrc.live.signals import providers_to_refresh
from mrc.live.state import keys
from mrc.live.state.exports import Exports
from mrc.live.state.folder import StateInUse, check_identity, exclusive, remove_unused
from mrc.live.state.journal import FILE, Journal
from mrc.live.state.managed import ZERO
from mrc.live.state.records import Balance, Wallet
from mrc.live.state.seeding import days_to_take_over
from mrc.settings import Settings
from mrc.settings.live import Venue


@dataclass(frozen=True, slots=True)
class Mode:
    once: bool = False
    dry_run: bool = False
    from_run: Path | None = None
    share_account: bool = False


def run_live(
    settings: Settings,
    venue: Venue,
    folder: Path,
    mode: Mode,
    show: Callable[[str], None],
    now: Callable[[], float] = time.time,
) -> None:
    """`now` is the calendar's clock, in Unix seconds."""
    with closing(Alerts(f"MRC {venue}", None if mode.dry_run else settings.live.alerts_env, show)) as alerts:
        try:
            with _opened(settings, venue, folder, alerts, now, on_copy=mode.dry_run) as context:
                exports = None if mode.dry_run else Exports(folder, context.given, context.journal)
                Service(context, exports, _starter(context, mode, exports), once=mode.once or mode.dry_run).run()
        except MrcError as error:
            if not isinstance(error, StateInUse):
                alerts.fail(error, log=False)
            raise


def check_live(settings: Settings, venue: Venue, folder: Path, mode: Mode, tell: Callable[[Finding], None]) -> None:
    """A start's checks, on a copy of the journal."""
    with (
        closing(Alerts("", settings.live.alerts_env, lambda _: None)),
        _opened(settings, venue, folder, Alerts("", None, lambda _: None), time.time, on_copy=True) as context,
    ):
        admit(context, check_identity(context.journal, venue, context.given), [], mode.share_account, tell)
        if context.executor.agreed_wallet() is not None:
            tell(Finding("Balances", "The wallet holds all that is to be managed."))
        for sent in context.tracker.unknown():
            tell(Finding("Orders", f"The fate of {sent.order.id} is not known yet.", trouble=True))


def _starter(context: Context, mode: Mode, exports: Exports | None) -> Callable[[], None]:
    """Refuses now what it can without the exchange. The rest may have to be tried more than once."""
    settings, journal, venue = context.given, context.journal, context.exchange.venue
    identity = check_identity(journal, venue, settings)
    first_day = context.exchange.traded_days()[0]
    past = days_to_take_over(mode.from_run, settings, journal, first_day) if mode.from_run else []

    def tell(finding: Finding) -> None:
        if finding.warning or finding.trouble:
            context.alerts.send("warning", f"{finding.subject}: {finding.text}")

    def start() -> None:
        try:
            admit(context, identity, past, mode.share_account, tell)
        except MrcError as error:
            # So that `status` can show why a new state is waiting.
            if exports and not isinstance(error, SettingsError) and journal.get(keys.IDENTITY) is None:
                journal.put(keys.IDENTITY, identity)
                exports.write_settings()
            raise
        if exports:
            exports.write_settings()
            exports.rewrite()
        elif (wallet := context.account.wallet()) is not None:
            context.executor.read_wallet = _as_if_traded(context, wallet)

    return start


def _as_if_traded(context: Context, wallet: Wallet) -> Callable[[], Wallet]:
    """A dry run's wallet: the real one, moved by the sandbox's fills."""
    before = context.journal.managed.balances

    def read() -> Wallet:
        moved = dict(wallet)
        for asset, amount in context.journal.managed.balances.items():
            real = wallet.get(asset, Balance())
            moved[asset] = replace(real, free=real.free + amount - before.get(asset, ZERO))
        return moved

    return read


@contextmanager
def _opened(
    settings: Settings, venue: Venue, folder: Path, alerts: Alerts, now: Callable[[], float], *, on_copy: bool
) -> Iterator[Context]:
    exchange = exchange_class(venue)
    prepared, existed, is_new = exchange.prepare(settings), folder.exists(), not (folder / FILE).exists()
    with ExitStack() as stack:
        if not on_copy:
            stack.enter_context(exclusive(folder))
        elif providers_to_refresh(settings, exchange):
            prepared = Prepared(_on_copied_catalog(prepared.settings, stack), prepared.notices)
        journal = stack.enter_context(closing(Journal(folder, create=True, in_memory=on_copy)))
        for notice in prepared.notices:
            alerts.send("warning", notice)
        try:
            yield stack.enter_context(open_context(venue, prepared, Surroundings(journal, alerts, now)))
        except MrcError:
            if is_new and not on_copy and journal.get(keys.IDENTITY) is None:
                remove_unused(folder, existed)
            raise


def _on_copied_catalog(settings: Settings, stack: ExitStack) -> Settings:
    """A dry run decides on fresh signals, as the real one would, and keeps none of them."""
    catalog = Catalog.of(settings)
    if catalog.is_foreign:
        return settings
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalog")
    if catalog.path.is_dir():
        shutil.copytree(catalog.path, copy)
    return replace(settings, catalog=str(copy))
