"""Starts `mrc live` on a state: the checks, and then the settings take effect, all together or not at all."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from mrc.data.catalog import Catalog
from mrc.data.universe import is_open
from mrc.errors import MrcError, RunError, SettingsError
from mrc.live.exchange import exchange_class
from mrc.live.exchange.interface import Account, Finding, Prepared, Surroundings
from mrc.live.execution.context import Context, open_context
from mrc.live.monitoring.alerts import Alerts
from mrc.live.service import Service
from mrc.live.signals import providers_to_refresh
from mrc.live.state import keys
from mrc.live.state.exports import Exports
from mrc.live.state.folder import StateInUse, check_identity, exclusive, remove_unused
from mrc.live.state.journal import FILE, Journal
from mrc.live.state.managed import ZERO, exact
from mrc.live.state.records import Balance, Identity, Wallet
from mrc.live.state.renames import apply_renames
from mrc.live.state.seeding import days_to_take_over
from mrc.live.state.transfers import describe_capital, grant
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.settings.live import Venue
from mrc.settings.loading import dump_settings

_OTHER_STATE_MS = 14 * 86_400_000
_MOST_OTHER_COINS = 30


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


def admit(
    context: Context, identity: Identity, past: Sequence[Decision], share_account: bool, tell: Callable[[Finding], None]
) -> None:
    context.exchange.follow(context.exchange.traded_days()[-1:])
    journal, settings, quote = context.journal, context.settings, context.quote
    managed = journal.managed
    if strangers := sorted(settings.live.holdings.keys() - set(settings.universe) - managed.granted.keys()):
        raise SettingsError(f"live.holdings names {strangers[0]}, which is not in universe. Remove it.")
    for finding in _run_checks(context):
        tell(finding)
    if not managed.granted and not share_account:
        _require_sole_state(context.account, settings.universe, identity.tag)
    given = {asset: exact(amount) for asset, amount in {quote: settings.capital, **settings.live.holdings}.items()}
    changed = given != managed.granted
    if changed and context.tracker.unknown():
        raise RunError("The capital cannot change while an order's fate is unknown. It is asked about again.")
    wallet = context.account.wallet() if changed else None
    before = journal.get(keys.IDENTITY) if managed.granted else None
    prices = context.prices(settings.live.holdings).complete() if changed else None
    with journal.transaction():
        apply_renames(context.exchange.renames, settings.universe, journal, context.executor.today())
        with journal.editing_account() as managed:
            if prices is not None:
                grant(managed, given, wallet, prices.now)
        journal.put(keys.IDENTITY, identity)
        journal.put(keys.SETTINGS, dump_settings(context.given))  # for commands, if config.yaml is never written
        for decision in past:
            journal.put_decision(replace(decision, execution=None))
        if changed or identity != before:
            journal.resize_plan()
    if changed:
        news = f"The capital to manage is {'now ' if before else ''}{describe_capital(managed, quote)}."
        context.alerts.send("warning" if before else "info", news)
    if before and set(before.universe) != set(identity.universe) and not is_open(context.given):
        left = ", ".join(asset for asset in before.universe if asset not in identity.universe)
        news = f"The universe is now {', '.join(identity.universe)}."
        context.alerts.send("warning", f"{news} What is held of {left} will be sold." if left else news)


def _run_checks(context: Context) -> Iterator[Finding]:
    """Raises for what makes all trading impossible."""
    context.journal.require_whole()
    if clock := context.exchange.check_clock():
        yield clock
    yield from context.account.check()
    context.catch_up()
    context.backlog.require_current(context.assets)
    if context.journal.managed.granted and not context.account.is_simulated:
        yield Finding("Journal", "It has every order that the exchange has executed for this state.")
    yield from context.exchange.check_pairs()
    if context.settings.agents.kind == "llm" and not context.settings.llm.offline:
        yield _check_model(context)


def _require_sole_state(account: Account, universe: Sequence[str], tag: str) -> None:
    """The same command from another folder would make a second state, which buys everything again."""
    since, held = account.now_ms() - _OTHER_STATE_MS, list(account.wallet() or ())[:_MOST_OTHER_COINS]
    for order in account.list_orders(dict.fromkeys([*universe, *held]), since):
        if order.time_ms >= since and order.id.tag != tag:
            raise SettingsError(
                f"This state is new, and another has lately traded {order.asset} in this account (its orders begin "
                f"with M{order.id.tag}). Name that state's folder with --state. To manage more money beside it, or "
                "after it, add --share-account."
            )


def _check_model(context: Context) -> Finding:
    from mrc.agents.llm.client.transport import list_models

    llm = context.settings.llm
    try:
        offered = context.waiter.in_thread(lambda: list_models(llm))
    except RunError as error:
        return Finding("Model", str(error), trouble=True)
    wanted = dict.fromkeys(map(llm.model_for, context.settings.agents.roles))
    # Ollama adds a tag, and llama.cpp answers to any name.
    if absent := [model for model in wanted if offered and not {model, f"{model}:latest"} & offered]:
        return Finding("Model", f"The server does not list {absent[0]}. Check llm.model.", warning=True)
    return Finding("Model", "The server answers.")
