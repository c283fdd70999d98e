"""What `flatten`, `deposit`, `withdraw` and `reconcile` do, in whichever process holds the state."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

from mrc.errors import MrcError, RunError, SettingsError, describe
from mrc.live import selling
from mrc.live.book import Book, shown
from mrc.live.capital import capital_of, move_cash
from mrc.live.context import Context
from mrc.live.exports import Exports
from mrc.live.journal import Journal
from mrc.live.pulse import Interrupted
from mrc.live.reconciliation import Difference, Settlement, gains, is_dust, settle

# Changes the book, without asking the exchange anything, and returns what to tell the user.
type _Booking = Callable[[Book], list[str]]


class Request(Struct, frozen=True):
    id: str
    command: Literal["flatten", "deposit", "withdraw", "reconcile"]
    amount: Decimal | None = None
    settlements: dict[str, Settlement] = field(default_factory=dict)


class Outcome(Struct, frozen=True):
    lines: list[str]
    error: str = ""
    status: int = 0


def waiting(journal: Journal) -> list[Request]:
    return journal.get("requests", list[Request]) or []


def withdraw_request(journal: Journal, request: Request) -> None:
    with journal.transaction():
        journal.put("requests", [each for each in waiting(journal) if each != request] or None)


def perform(context: Context, request: Request, exports: Exports) -> None:
    """The outcome is journalled together with the booking, so a request takes effect once whoever is killed."""
    journal = context.journal

    def answer(outcome: Outcome) -> None:
        with journal.transaction():
            journal.put(f"outcome:{request.id}", outcome)
            withdraw_request(journal, request)

    try:
        booking = _COMMANDS[request.command](context, request)
        with journal.editing_book() as book:
            before, lines = dict(book.balances), booking(book)
            if book.balances != before:
                journal.resize_plan()
                journal.put("differences", None)
            answer(Outcome(lines))
    except Exception as error:
        stopped = "The process was stopped first." if isinstance(error, Interrupted) else describe(error)
        failure = error if isinstance(error, MrcError) else RunError(f"{request.command} did not finish. {stopped}")
        if not isinstance(failure, SettingsError) or request.command == "flatten":
            context.alerts.send("failure", f"{request.command} failed. {failure}")
        answer(Outcome([], str(failure), failure.exit_status))
    else:
        if request.command != "reconcile" or request.settlements:
            context.alerts.send("warning", " ".join(lines))
    exports.rewrite()


def _flatten(context: Context, _: Request) -> _Booking:
    lines = selling.flatten(context)
    context.journal.put("owes_flatten", None)
    return lambda book: lines


def _deposit(context: Context, request: Request) -> _Booking:
    _require_known_orders(context)
    wallet = context.dealer.agreed_wallet()

    def booking(book: Book) -> list[str]:
        move_cash(book, request.amount or Decimal(), wallet, context.dealer.today(), context.quote)
        return [
            f"Deposited {shown(request.amount or 0)} {context.quote}, to be invested with the next orders.",
            _capital(context, book),
        ]

    return booking


def _withdraw(context: Context, request: Request) -> _Booking:
    amount = request.amount or Decimal()
    _require_known_orders(context)
    selling.raise_cash(context, float(amount))

    def booking(book: Book) -> list[str]:
        move_cash(book, -amount, None, context.dealer.today(), context.quote)
        return [
            f"{shown(amount)} {context.quote} is no longer managed, and is yours to take out.",
            _capital(context, book),
        ]

    return booking


def _reconcile(context: Context, request: Request) -> _Booking:
    _require_known_orders(context)
    dealer, quote, book = context.dealer, context.quote, context.journal.book
    wallet, lacking = dealer.compare()
    gained = (
        [each for each in gains(context.journal.book, wallet) if not is_dust(book, each, quote, dealer.dust)]
        if wallet
        else []
    )
    stuck = [
        each
        for asset in book.coins(quote)
        if context.market.rules(asset).closed
        and not is_dust(book, each := Difference(asset, -book.balances[asset]), quote, dealer.dust)
    ]
    found = {each.asset: each for each in (*gained, *stuck, *lacking)}
    if unknown := sorted(request.settlements.keys() - found.keys()):
        raise SettingsError(f"There is nothing to settle for {unknown[0]}. `mrc live reconcile` shows what differs.")

    def booking(book: Book) -> list[str]:
        lines = []
        for asset, kind in request.settlements.items():
            difference = _part(found[asset], request.amount)
            settle(book, difference, kind, dealer.today(), quote)
            lines.append(f"Booked {shown(abs(difference.amount))} {asset} as a {kind}.")
        if lines:
            return [*lines, _capital(context, book)]
        for each in found.values():
            value = book.value({each.asset: abs(each.amount)}, quote, {})
            what = (
                f"{shown(-each.amount)} {each.asset} cannot be sold"
                if each in stuck and each not in lacking
                else str(each)
            )
            kinds = "return" if each.amount > 0 else f"withdrawal or {each.asset}=loss"
            lines.append(
                f"{what[0].upper()}{what[1:]}, worth {value:,.2f} {quote}. To settle: --settle {each.asset}={kinds}"
            )
        if lacking:
            raise RunError(
                "\n".join(["The book and the wallet differ, and trading is halted until they agree.", *lines])
            )
        return [*lines, "The wallet holds all that is in the book."]

    return booking


def _part(difference: Difference, amount: Decimal | None) -> Difference:
    if amount is None:
        return difference
    if amount > abs(difference.amount):
        raise SettingsError(f"--amount is more than differs: {difference}. Lower it.")
    return replace(difference, amount=amount.copy_sign(difference.amount))


def _require_known_orders(context: Context) -> None:
    context.catch_up()
    if unknown := context.ordering.unknown():
        raise RunError(
            f"The fate of order {unknown[0].order.id} is not known yet, so neither is the book. Try again later."
        )


def _capital(context: Context, book: Book) -> str:
    return f"The capital is {shown(capital_of(book, context.quote))} {context.quote}."


_COMMANDS = {"flatten": _flatten, "deposit": _deposit, "withdraw": _withdraw, "reconcile": _reconcile}
