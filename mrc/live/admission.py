"""A start: the checks, and then the settings take effect, all together or not at all."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from msgspec.structs import replace

from mrc.data.universe import is_open
from mrc.errors import RunError, SettingsError
from mrc.live.book import Book, exact
from mrc.live.capital import describe_capital, grant
from mrc.live.checks import Finding, require_sole_state, run_checks
from mrc.live.context import Context
from mrc.live.journal import Identity
from mrc.live.renames import apply_renames
from mrc.runs.records import Decision


def admit(
    context: Context, identity: Identity, past: Sequence[Decision], share_account: bool, tell: Callable[[Finding], None]
) -> None:
    journal, settings, quote = context.journal, context.settings, context.quote
    book = journal.book
    if strangers := sorted(settings.live.holdings.keys() - set(settings.universe) - book.granted.keys()):
        raise SettingsError(f"live.holdings names {strangers[0]}, which is not in universe. Remove it.")
    for finding in run_checks(context):
        tell(finding)
    if context.account is not None and not book.granted and not share_account:
        require_sole_state(context, context.account, identity.tag)
    given = {asset: exact(amount) for asset, amount in {quote: settings.capital, **settings.live.holdings}.items()}
    changed = given != book.granted
    if changed and context.ordering.unknown():
        raise RunError("The capital cannot change while an order's fate is unknown. It is asked about again.")
    wallet = context.account.wallet() if changed and context.account else None
    before = journal.get("identity", Identity) if book.granted else None
    prices = context.prices(settings.live.holdings).complete() if changed else None
    with journal.transaction(), _renamed(context) as book:
        if prices is not None:
            grant(book, given, wallet, prices.now)
        journal.put("identity", identity)
        for decision in past:
            journal.put_decision(replace(decision, execution=None))
        if changed or identity != before:
            journal.resize_plan()
    if changed:
        news = f"The capital to manage is {'now ' if before else ''}{describe_capital(book, quote)}."
        context.alerts.send("warning" if before else "info", news)
    if before and set(before.universe) != set(identity.universe) and not is_open(context.given):
        left = ", ".join(asset for asset in before.universe if asset not in identity.universe)
        news = f"The universe is now {', '.join(identity.universe)}."
        context.alerts.send("warning", news + f" What is held of {left} will be sold." * bool(left))


def _renamed(context: Context) -> AbstractContextManager[Book]:
    """A replay's bars are in the newest unit throughout."""
    if context.rest is not None:
        apply_renames(context.settings, context.journal, context.dealer.today())
    return context.journal.editing_book()
