"""A start: the checks, and then the settings take effect, all together or not at all."""

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from mrc.data.universe import is_open
from mrc.errors import RunError, SettingsError
from mrc.live.exchange.interface import Account, Finding
from mrc.live.execution.context import Context
from mrc.live.state import keys
from mrc.live.state.capital import describe_capital, grant
from mrc.live.state.managed import exact
from mrc.live.state.records import Identity
from mrc.live.state.renames import apply_renames
from mrc.runs.records import Decision

_OTHER_STATE_MS = 14 * 86_400_000
_MOST_OTHER_COINS = 30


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
