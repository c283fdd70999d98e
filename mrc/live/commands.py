"""What `flatten`, `deposit`, `withdraw` and `reconcile` do, in whichever process holds the state."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from mrc.errors import MrcError, RunError, SettingsError, describe
from mrc.live.execution import selling
from mrc.live.execution.context import Context
from mrc.live.state import keys
from mrc.live.state.exports import Exports
from mrc.live.state.journal import Journal
from mrc.live.state.managed import ManagedAccount, shown
from mrc.live.state.records import Outcome, Request
from mrc.live.state.transfers import Difference, describe_capital, gains, is_dust, move_cash, settle, total
from mrc.live.wait import Interrupted

# Changes the managed balances, without asking the exchange anything, and returns what to tell the user.
type _Booking = Callable[[ManagedAccount], list[str]]


def waiting(journal: Journal) -> list[Request]:
    return journal.get(keys.REQUESTS) or []


def withdraw_request(journal: Journal, request: Request) -> None:
    with journal.transaction():
        journal.put(keys.REQUESTS, [each for each in waiting(journal) if each != request] or None)


def perform(context: Context, request: Request, exports: Exports) -> None:
    """The outcome is journalled together with the booking, so a request takes effect once whoever is killed."""
    journal = context.journal

    def answer(outcome: Outcome) -> None:
        with journal.transaction():
            journal.put(keys.outcome(request.id), outcome)
            withdraw_request(journal, request)

    try:
        booking = _COMMANDS[request.command](context, request)
        with journal.editing_account() as managed:
            before, lines = dict(managed.balances), booking(managed)
            if managed.balances != before:
                journal.resize_plan()
                journal.remove(keys.DIFFERENCES)
            answer(Outcome(lines))
    except Exception as error:
        stopped = "The process was stopped first." if isinstance(error, Interrupted) else describe(error)
        failure = error if isinstance(error, MrcError) else RunError(f"{request.command} did not finish. {stopped}")
        if not isinstance(failure, SettingsError) or request.command == "flatten":
            context.alerts.send("failure", f"{request.command} failed. {failure}")
        answer(Outcome([], str(failure), failure.exit_status))
    else:
        if request.command != "reconcile" or request.settlements:
            context.alerts.send("warning", "\n".join(lines))
    exports.rewrite()


def _flatten(context: Context, _: Request) -> _Booking:
    lines = selling.flatten(context)
    return lambda managed: lines


def _deposit(context: Context, request: Request) -> _Booking:
    _require_current_book(context)
    wallet, prices = context.executor.agreed_wallet(), context.prices().complete()

    def booking(managed: ManagedAccount) -> list[str]:
        move_cash(managed, request.amount or Decimal(), wallet, prices.now)
        return [
            f"Deposited {shown(request.amount or 0)} {context.quote}, to be invested with the next orders.",
            _capital(context, managed),
        ]

    return booking


def _withdraw(context: Context, request: Request) -> _Booking:
    amount = request.amount or Decimal()
    _require_current_book(context)
    selling.raise_cash(context, float(amount))
    prices = context.prices().complete()

    def booking(managed: ManagedAccount) -> list[str]:
        move_cash(managed, -amount, None, prices.now)
        return [
            f"{shown(amount)} {context.quote} is no longer managed, and is yours to take out.",
            _capital(context, managed),
        ]

    return booking


def _reconcile(context: Context, request: Request) -> _Booking:
    if request.settlements:
        _require_current_book(context)
        return _settling(context, request)
    context.catch_up()
    is_backup = context.journal.doubt is not None
    context.backlog.check(context.assets)
    if booked := context.book_missing_orders():
        context.alerts.send("warning", "\n".join(booked))
    elif is_backup:
        booked = ["The journal has every order.", context.backlog.advice()]
    try:
        _require_known_orders(context)
        lines = _show_differences(context)
    except RunError as error:
        raise RunError("\n".join([*booked, str(error)])) from None
    return lambda managed: [*booked, *lines]


def _differences(context: Context) -> tuple[dict[str, Difference], list[Difference]]:
    """All that can be settled, by asset, and of those what the wallet lacks."""
    executor, quote, managed = context.executor, context.quote, context.journal.managed
    wallet, lacking = executor.compare()
    gained = (
        [each for each in gains(context.journal.managed, wallet) if not is_dust(managed, each, quote, executor.dust)]
        if wallet
        else []
    )
    stuck = [
        each
        for asset in managed.coins(quote)
        if context.exchange.rules(asset).closed
        and not is_dust(managed, each := Difference(asset, -managed.balances[asset]), quote, executor.dust)
    ]
    return {each.asset: each for each in (*gained, *stuck, *lacking)}, lacking


def _show_differences(context: Context) -> list[str]:
    (found, lacking), managed, lines = _differences(context), context.journal.managed, []
    for asset, each in found.items():
        worth = f"worth {managed.value({asset: abs(each.amount)}, context.quote):,.2f} {context.quote}"
        what = str(each) if each.amount > 0 or each in lacking else f"{shown(-each.amount)} {asset} cannot be sold"
        if each.amount > 0:
            how = f"For the part that this state earned: --settle {asset}=return --amount QUANTITY"
        else:
            how = f"To settle: --settle {asset}=withdrawal or {asset}=loss"
        lines.append(f"{what[0].upper()}{what[1:]}, {worth}. {how}")
    if lacking:
        raise RunError(
            "\n".join(["The wallet lacks managed funds, and trading is halted until that is settled.", *lines])
        )
    return [*lines, "The wallet holds all the managed balances."]


def _settling(context: Context, request: Request) -> _Booking:
    found, kinds = _differences(context)[0], request.settlements
    wallet, managed = context.executor.compare()[0], context.journal.managed
    for asset, kind in kinds.items():  # the owner may have spent other funds, which hides a gain
        extra = total(wallet or {}, asset) - managed.balances.get(asset, 0)
        if kind == "return" and request.amount and extra > 0 and asset in (context.quote, *context.assets):
            found[asset] = Difference(asset, extra)
    if unknown := sorted(kinds.keys() - found.keys()):
        raise SettingsError(f"There is nothing to settle for {unknown[0]}. `mrc live reconcile` shows what differs.")
    returns = [asset for asset, kind in kinds.items() if kind == "return" and found[asset].amount > 0]
    if returns and request.amount is None:
        raise SettingsError(
            f"Nothing was booked: {found[returns[0]]}, and some of that may be your own money. "
            "Say with --amount how much of it this state earned."
        )
    counted = returns or list(kinds)
    if request.amount is not None and len(counted) != 1:
        raise SettingsError("--amount goes with exactly one --settle, or with the only one that is a return.")
    parts = {asset: _part(found[asset], request.amount if asset in counted else None) for asset in kinds}
    moment = context.prices().complete().now

    def booking(managed: ManagedAccount) -> list[str]:
        lines = []
        # Gains and losses had happened by the time that the account is valued for a withdrawal.
        for asset in sorted(kinds, key=lambda asset: kinds[asset] == "withdrawal"):
            settle(managed, parts[asset], kinds[asset], moment)
            lines.append(f"Booked {shown(abs(parts[asset].amount))} {asset} as a {kinds[asset]}.")
        return [*lines, _capital(context, managed)]

    return booking


def _part(difference: Difference, amount: Decimal | None) -> Difference:
    if amount is None:
        return difference
    if amount > abs(difference.amount):
        raise SettingsError(f"--amount is more than differs: {difference}. Lower it.")
    return replace(difference, amount=amount.copy_sign(difference.amount))


def _require_current_book(context: Context) -> None:
    context.catch_up()
    context.backlog.require_current(context.assets)
    _require_known_orders(context)


def _require_known_orders(context: Context) -> None:
    if unknown := context.tracker.unknown():
        raise RunError(
            f"The fate of order {unknown[0].order.id} is not known yet, so neither are the balances. Try again later."
        )


def _capital(context: Context, managed: ManagedAccount) -> str:
    return f"The capital is {describe_capital(managed, context.quote)}."


_COMMANDS = {"flatten": _flatten, "deposit": _deposit, "withdraw": _withdraw, "reconcile": _reconcile}
