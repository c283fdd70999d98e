"""Sales outside the day's plan: everything, or enough to raise some cash."""

import datetime
from contextlib import suppress

from mrc.errors import MrcError, RunError, SettingsError
from mrc.live import guards
from mrc.live.announcing import by_reason
from mrc.live.context import Context
from mrc.live.order_ids import Purpose
from mrc.live.senders import PaperSender, RestSender, Sender
from mrc.settings.tree import Costs


def flatten(context: Context) -> list[str]:
    """Sell every managed coin, whatever the guards say and whatever else is failing."""
    journal, notes = context.journal, _prepare(context)
    journal.put("traded_day", None)  # after `resume`, the next close is traded whatever execution.every says
    unsold = {}
    for asset in context.journal.book.coins(context.quote):
        try:
            unsold[asset] = _sell(context, asset, context.dealer.available(asset), "flatten")
        except RunError as error:  # the other coins may still go
            unsold[asset] = str(error).rstrip(".")
    book = context.journal.book
    unsold |= dict.fromkeys(book.valuer.stranded_quantity, "its symbol has passed to another coin")
    # A remainder that no order could sell anyway is dust, even if its pair has no price now.
    left = {
        asset: why
        for asset, why in unsold.items()
        if why
        and not 0 < book.value({asset: book.balances[asset]}, context.quote) < context.market.rules(asset).least_value
    }
    left |= {
        sent.order.asset: f"the fate of order {sent.order.id} is not known yet" for sent in context.ordering.unknown()
    }
    if left:
        raise RunError(
            f"Still held: {by_reason(left)}. Trading stays halted; mend that and flatten again, or sell by hand."
        )
    with journal.transaction():
        journal.put("owes_flatten", None)
        journal.put("left_by_flatten", book.coins(context.quote))
    return [*notes, "Flat, but for dust. Trading stays halted until `mrc live resume`."]


def _prepare(context: Context) -> list[str]:
    """Bring the book up to date as far as the exchange allows. Returns what to tell the user."""
    try:
        context.load_rules()
    except RunError:
        if all(context.market.rules(asset).closed for asset in context.assets):  # no earlier rules will do
            raise
    with suppress(RunError):  # such an order stays unknown, and is named with what is still held
        context.ordering.recover()
    try:
        if not context.backlog.was_checked or context.journal.missing.orders:
            context.backlog.check(context.assets)
    except MrcError as error:
        if context.journal.get("backed_up", datetime.datetime):  # its coins may be gone, and yours sold in their place
            raise
        return [f"The exchange did not say whether the journal is current. {error}", *context.book_missing_orders()]
    return context.book_missing_orders()


def raise_cash(context: Context, amount: float) -> None:
    """Sell the same share of every coin, and then of the largest what is still lacking."""
    dealer, quote = context.dealer, context.quote
    if dealer.available(quote) >= amount:
        return
    dealer.agreed_wallet()
    net, closes = (1 - dealer.costs.fee) * (1 - dealer.costs.slippage), context.journal.book.valuer.last_prices
    proceeds = {
        asset: price * net
        for asset in context.journal.book.coins(quote)
        if (price := guards.trusted_price(context.market.quote(asset), closes.get(asset), context.settings.live.guards))
    }
    worth = {asset: dealer.available(asset) * each for asset, each in proceeds.items()}
    if (most := dealer.available(quote) + sum(worth.values())) < amount:
        raise SettingsError(
            f"About {most:,.2f} {quote} can be raised now, less than {amount:,.2f}. Withdraw less, or flatten first."
        )
    share, obstacles = (amount - dealer.available(quote)) / sum(worth.values()), {}
    for asset in worth:
        obstacles[asset] = _sell(context, asset, share * dealer.available(asset), "withdrawal")
    for asset in sorted(worth, key=worth.__getitem__, reverse=True):
        if (
            (lacking := amount - dealer.available(quote)) > 0
            and not obstacles[asset]
            and not context.ordering.unknown()
        ):
            rules = context.market.rules(asset)
            quantity = max(lacking, rules.least_value) / proceeds[asset] + rules.lot.step
            obstacles[asset] = _sell(context, asset, quantity, "withdrawal")
    if dealer.available(quote) < amount:
        reasons = "".join(f" {asset} was not sold, as {why}." for asset, why in obstacles.items() if why)
        raise RunError(
            f"Nothing was withdrawn: only {dealer.available(quote):,.2f} {quote} could be raised.{reasons} Try again."
        )


def _sell(context: Context, asset: str, quantity: float, purpose: Purpose) -> str | None:
    costs = context.settings.costs
    sender: Sender = (
        RestSender(context.account)
        if context.account
        else PaperSender(costs if context.rest is None else Costs(costs.fee_bps, 0), context.quote)
    )
    context.journal.resize_plan()
    return context.dealer.work(sender, context.dealer.today(), asset, "sell", quantity, None, purpose)
