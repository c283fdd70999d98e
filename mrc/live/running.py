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
from mrc.data.market import MarketData
from mrc.data.universe import resolve_universe
from mrc.decision.inputs import load_inputs, resolve_agents
from mrc.errors import MrcError, SettingsError
from mrc.live.admission import admit
from mrc.live.alerts import Alerts
from mrc.live.binance.account import Balance, Wallet
from mrc.live.book import ZERO
from mrc.live.checks import Finding
from mrc.live.context import Context, open_context
from mrc.live.exports import Exports
from mrc.live.journal import FILE, Identity, Journal
from mrc.live.seeding import days_to_take_over
from mrc.live.selection import following
from mrc.live.service import Service, traded_days
from mrc.live.state import StateInUse, check_identity, exclusive, remove_unused
from mrc.live.venues import check_market, connection_for
from mrc.settings import Settings, load_settings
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
        context = _for_today(context)
        admit(context, check_identity(context.journal, venue, context.given), [], mode.share_account, tell)
        if context.dealer.agreed_wallet() is not None:
            tell(Finding("Balances", "The wallet holds all that is to be managed."))
        for sent in context.ordering.unknown():
            tell(Finding("Orders", f"The fate of {sent.order.id} is not known yet.", trouble=True))


def _starter(context: Context, mode: Mode, exports: Exports | None) -> Callable[[], None]:
    """Refuses now what it can without the exchange. The rest may have to be tried more than once."""
    settings, journal, venue = context.given, context.journal, context.connection.venue
    identity = check_identity(journal, venue, settings)
    first_day = traded_days(context)[0]
    past = days_to_take_over(mode.from_run, settings, journal, first_day) if mode.from_run else []

    def tell(finding: Finding) -> None:
        if finding.warning or finding.trouble:
            context.alerts.send("warning", f"{finding.subject}: {finding.text}")

    def start() -> None:
        try:
            admit(_for_today(context), identity, past, mode.share_account, tell)
        except MrcError as error:
            # So that `status` can show why a new state is waiting.
            if exports and not isinstance(error, SettingsError) and journal.get("identity", Identity) is None:
                journal.put("identity", identity)
                exports.write_settings()
            raise
        if exports:
            exports.write_settings()
            exports.rewrite()
        elif context.account is not None:
            context.dealer.read_wallet = _as_if_traded(context, context.account.wallet())

    return start


def _for_today(context: Context) -> Context:
    due = traded_days(context)[1]
    return following(context, range(due, due + 1))


def _as_if_traded(context: Context, wallet: Wallet) -> Callable[[], Wallet]:
    """A dry run's wallet: the real one, moved by the sandbox's fills."""
    before = context.journal.book.balances

    def read() -> Wallet:
        moved = dict(wallet)
        for asset, amount in context.journal.book.balances.items():
            real = wallet.get(asset, Balance(asset))
            moved[asset] = replace(real, free=real.free + amount - before.get(asset, ZERO))
        return moved

    return read


@contextmanager
def _opened(
    settings: Settings, venue: Venue, folder: Path, alerts: Alerts, now: Callable[[], float], *, on_copy: bool
) -> Iterator[Context]:
    settings, replayed, notices = _resolve(settings, venue)
    connection = connection_for(venue, settings.live)
    existed, is_new = folder.exists(), not (folder / FILE).exists()
    with ExitStack() as stack:
        if on_copy:
            settings = _on_copied_catalog(settings, venue, stack)
        else:
            stack.enter_context(exclusive(folder))
        journal = stack.enter_context(closing(Journal(folder, create=True, in_memory=on_copy)))
        if replayed is not None and (held := set(journal.book.coins(settings.market.quote)) - set(settings.universe)):
            wider = {"universe": [*settings.universe, *sorted(held)], "selection": {}}
            replayed = load_inputs(load_settings(settings, wider)).market
        for notice in notices:
            alerts.send("warning", notice)
        try:
            yield stack.enter_context(open_context(settings, connection, journal, alerts, now, replayed))
        except MrcError:
            if is_new and not on_copy and journal.get("identity", Identity) is None:
                remove_unused(folder, existed)
            raise


def _resolve(settings: Settings, venue: Venue) -> tuple[Settings, MarketData | None, list[str]]:
    if venue == "replay":
        if settings.costs.impact:
            raise SettingsError("A replay's sandbox knows no market impact. Set costs.impact=0, or use `mrc backtest`.")
        inputs = load_inputs(settings)
        return inputs.settings, inputs.market, inputs.notices
    if settings.agents.kind == "recorded" or settings.simulated or settings.resample_days:
        raise SettingsError(f"Recorded views and simulated markets cannot trade on {venue}. Use --venue replay.")
    check_market(venue, settings.market)
    if settings.selection.file:  # read again each day; a wrong one is refused now
        settings = load_settings(settings, {"selection.file": resolve_universe(settings).selection.file})
    settings, _, notices = resolve_agents(settings)  # so that a wrong class is refused before a state is made
    return load_settings(settings, {"catalog": Path(settings.catalog).expanduser().resolve()}), None, notices


def _on_copied_catalog(settings: Settings, venue: Venue, stack: ExitStack) -> Settings:
    """A dry run decides on fresh signals, as the real one would, and keeps none of them."""
    catalog = Catalog.of(settings)
    if venue == "replay" or not settings.live.refresh_signals or catalog.is_foreign:
        return settings
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalog")
    if catalog.path.is_dir():
        shutil.copytree(catalog.path, copy)
    return replace(settings, catalog=str(copy))
