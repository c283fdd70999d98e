"""Sales outside the day's plan: everything, or enough to raise some cash."""

from contextlib import suppress

from mrc.errors import MrcError, RunError, SettingsError
from mrc.live.execution import guards
from mrc.live.execution.context import Context
from mrc.live.monitoring.alerts import by_reason
from mrc.live.state import keys
from mrc.live.state.records import Purpose


def flatten(context: Context) -> list[str]:
    """Sell every managed coin, whatever the guards say and whatever else is failing."""
    journal, notes = context.journal, _prepare(context)
    journal.remove(keys.TRADED_DAY)  # after `resume`, the next close is traded whatever execution.every says
    unsold = {}
    for asset in context.journal.managed.coins(context.quote):
        try:
            unsold[asset] = _sell(context, asset, context.executor.available(asset), "flatten")
        except RunError as error:  # the other coins may still go
            unsold[asset] = str(error).rstrip(".")
    managed = context.journal.managed
    unsold |= dict.fromkeys(managed.valuer.stranded_quantity, "its symbol has passed to another coin")
    # A remainder that no order could sell anyway is dust, even if its pair has no price now.
    left = {
        asset: why
        for asset, why in unsold.items()
        if why
        and not 0
        < managed.value({asset: managed.balances[asset]}, context.quote)
        < context.exchange.rules(asset).least_value
    }
    left |= {
        sent.order.asset: f"the fate of order {sent.order.id} is not known yet" for sent in context.tracker.unknown()
    }
    if left:
        raise RunError(
            f"Still held: {by_reason(left)}. Trading stays halted; mend that and flatten again, or sell by hand."
        )
    with journal.transaction():
        journal.remove(keys.OWES_FLATTEN)
        journal.put(keys.LEFT_BY_FLATTEN, managed.coins(context.quote))
    return [*notes, "Flat, but for dust. Trading stays halted until `mrc live resume`."]


def _prepare(context: Context) -> list[str]:
    """Bring the balances up to date as far as the exchange allows. Returns what to tell the user."""
    try:
        context.load_rules()
    except RunError:
        if all(context.exchange.rules(asset).closed for asset in context.assets):  # no earlier rules will do
            raise
    with suppress(RunError):  # such an order stays unknown, and is named with what is still held
        context.tracker.recover()
    try:
        if not context.backlog.was_checked or context.journal.missing.orders:
            context.backlog.check(context.assets)
    except MrcError as error:
        if context.journal.get(keys.BACKED_UP):  # its coins may be gone, and yours sold in their place
            raise
        return [f"The exchange did not say whether the journal is current. {error}", *context.book_missing_orders()]
    return context.book_missing_orders()


def raise_cash(context: Context, amount: float) -> None:
    """Sell the same share of every coin, and then of the largest what is still lacking."""
    executor, quote = context.executor, context.quote
    if executor.available(quote) >= amount:
        return
    executor.agreed_wallet()
    net, closes = (1 - executor.costs.fee) * (1 - executor.costs.slippage), context.journal.managed.valuer.last_prices
    proceeds = {
        asset: price * net
        for asset in context.journal.managed.coins(quote)
        if (
            price := guards.trusted_price(
                context.exchange.quote(asset), closes.get(asset), context.settings.live.guards
            )
        )
    }
    worth = {asset: executor.available(asset) * each for asset, each in proceeds.items()}
    if (most := executor.available(quote) + sum(worth.values())) < amount:
        raise SettingsError(
            f"About {most:,.2f} {quote} can be raised now, less than {amount:,.2f}. Withdraw less, or flatten first."
        )
    share, obstacles = (amount - executor.available(quote)) / sum(worth.values()), {}
    for asset in worth:
        obstacles[asset] = _sell(context, asset, share * executor.available(asset), "withdrawal")
    for asset in sorted(worth, key=worth.__getitem__, reverse=True):
        if (
            (lacking := amount - executor.available(quote)) > 0
            and not obstacles[asset]
            and not context.tracker.unknown()
        ):
            rules = context.exchange.rules(asset)
            quantity = max(lacking, rules.least_value) / proceeds[asset] + rules.lot.step
            obstacles[asset] = _sell(context, asset, quantity, "withdrawal")
    if executor.available(quote) < amount:
        reasons = "".join(f" {asset} was not sold, as {why}." for asset, why in obstacles.items() if why)
        raise RunError(
            f"Nothing was withdrawn: only {executor.available(quote):,.2f} {quote} could be raised.{reasons} Try again."
        )


def _sell(context: Context, asset: str, quantity: float, purpose: Purpose) -> str | None:
    context.journal.resize_plan()
    return context.executor.work(context.account, context.executor.today(), asset, "sell", quantity, None, purpose)
