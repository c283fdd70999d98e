"""Orders of this state that the exchange has executed and the journal lacks, as it does after a restore."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from mrc.days import to_date
from mrc.errors import RunError
from mrc.live.exchange.interface import Account, Surroundings
from mrc.live.execution.orders import OrderTracker
from mrc.live.execution.valuation import Prices
from mrc.live.state import keys
from mrc.live.state.managed import ZERO, ManagedAccount, shown
from mrc.live.state.records import Missing, OrderRow, Purpose
from mrc.live.state.transfers import describe_capital
from mrc.settings.live import Guards
from mrc.text import count


class Backlog:
    def __init__(
        self, account: Account, tracker: OrderTracker, surroundings: Surroundings, quote: str, limits: Guards
    ) -> None:
        self._account, self._tracker, self._quote, self._max_drawdown = account, tracker, quote, limits.max_drawdown
        self._journal, self._alerts = surroundings.journal, surroundings.alerts
        self.was_checked = False

    def check(self, assets: Iterable[str]) -> Missing:
        """Ask the exchange, and journal what is missing, so that `status` and the drawdown guard count it."""
        journal, managed = self._journal, self._journal.managed
        rows = journal.order_rows()
        found, purposes = self._ask(assets, rows) if managed.granted else ([], [])
        unrecorded = managed.fills - sum(len(row.order.fills) for row in rows)
        if unrecorded and unrecorded != sum(len(row.order.fills) for row in found):
            raise journal.damaged("its orders are not those that its balances were booked from")
        known = journal.missing
        missing = Missing(found, purposes, bool(unrecorded), known.was_halted if known.orders else bool(journal.halt))
        with journal.transaction():
            journal.put(keys.MISSING, missing if found else None)
            if not known.orders and "rebalance" in purposes:  # so the user has resumed since
                journal.remove(keys.BREACHED, keys.OWES_FLATTEN)
        if not found and (moment := journal.get(keys.BACKED_UP)):
            self._alerts.send("warning", f"This state is a backup from {moment:%Y-%m-%d %H:%M} UTC. {self.advice()}")
            journal.remove(keys.BACKED_UP)
        self.was_checked = True
        return missing

    def require_current(self, assets: Iterable[str]) -> None:
        if (missing := self.check(assets)).orders:
            raise RunError(
                f"Nothing is traded, as {missing}. It was restored from a backup, or a copy of it is running "
                "elsewhere. Stop any copy, and run `mrc live reconcile`, which books them."
            )

    def catch_up(self, read_prices: Callable[[], Prices]) -> list[str]:
        """Book what the last check found. Returns what to tell the user."""
        journal, missing = self._journal, self._journal.missing
        if not missing.orders:
            return []
        if missing.lacks_trades:
            raise RunError(f"As {missing}, and it has not listed all of their trades yet, try again in a minute.")
        prices = read_prices()
        with journal.editing_account() as managed:
            deposits = add_missing(managed, missing, prices, self._max_drawdown)
            for row in missing.orders:
                journal.put_order(row)
            journal.remove(keys.MISSING, keys.BACKED_UP, keys.ERROR)
            journal.resize_plan()
            if halt := _reason_to_halt(missing.purposes):
                journal.set_halt(halt)
        return [
            f"Booked {count(len(missing.orders), 'order')} that the journal lacked:",
            *(_describe(row, self._quote) for row in missing.orders),
            *(
                f"They spent {shown(amount)} {asset} more than the journal had, which is booked as a deposit."
                for asset, amount in deposits.items()
            ),
            self.advice(),
            *([f"Trading is halted, as {halt}. To go on, run `mrc live resume`."] if halt else []),
        ]

    def advice(self) -> str:
        return (
            f"The capital is {describe_capital(self._journal.managed, self._quote)}. The exchange has no record of "
            "transfers, halts or settings: if the capital should be another, deposit or withdraw the difference."
        )

    def _ask(self, assets: Iterable[str], rows: list[OrderRow]) -> tuple[list[OrderRow], list[Purpose]]:
        """The universe may have changed since the journal's day, so the wallet's coins are asked about too."""
        journal, account, tag = self._journal, self._account, self._journal.identity.tag
        settled_by = account.now_ms() - account.records_lag_ms
        since = journal.get(keys.CHECKED_MS) or (rows[0].sent_ms - account.records_lag_ms if rows else 0)
        coins = [*assets, *journal.identity.universe, *journal.managed.balances, *(account.wallet() or ())]
        known = {row.order.id for row in rows if row.order.fills} | self._tracker.followed()
        listed = account.list_orders(dict.fromkeys(coins), since)
        found = [each for each in listed if each.id.tag == tag and each.has_trades and each.id.text not in known]
        found.sort(key=lambda each: (each.id.day, each.time_ms, each.id.number))
        if not found:
            journal.put(keys.CHECKED_MS, settled_by)
        fetched = {row.order.id: row.order for row in journal.missing.orders if row.order.status != "open"}
        orders = (fetched.get(each.id.text) or self._tracker.trace(each.fetch()) for each in found)
        missing = [OrderRow(each.id.day, each.time_ms, order) for each, order in zip(found, orders, strict=True)]
        return missing, [each.id.purpose for each in found]


def add_missing(managed: ManagedAccount, missing: Missing, prices: Prices, max_drawdown: float) -> dict[str, Decimal]:
    """With what they prove: the deposits that paid for them, which are returned, and that trading was resumed."""
    if missing.are_booked or not missing.orders:
        return {}
    # A `resume` since the restore has valued the account without these orders.
    stale = [mark for mark in managed.marks if mark.resets_from is not None and mark.day > missing.orders[0].day + 1]
    managed.marks = [mark for mark in managed.marks if mark not in stale]
    deposits: dict[str, Decimal] = {}
    was_halted = missing.was_halted
    for (day, _, order), purpose in zip(missing.orders, missing.purposes, strict=True):
        if purpose == "rebalance":
            managed.reset_peak(prices.after(day), 0.0 if was_halted else max_drawdown)
        was_halted = purpose == "flatten" or (was_halted and purpose == "withdrawal")
        trial = ManagedAccount(dict(managed.balances))
        for fill in order.fills:
            trial.add_fill(order, fill, prices.quote, day + 1)
        for asset, balance in trial.balances.items():
            if (lacking := min(ZERO, managed.balances.get(asset, ZERO)) - balance) > 0:
                managed.transfer(asset, lacking, prices.after(day))
                managed.moved[asset] = managed.moved.get(asset, ZERO) + lacking
                deposits[asset] = deposits.get(asset, ZERO) + lacking
        for fill in order.fills:
            managed.add_fill(order, fill, prices.quote, day + 1)
    if stale:
        managed.reset_peak(prices.now)
    return deposits


def _reason_to_halt(purposes: list[Purpose]) -> str | None:
    """Going on would invest cash that was taken out, or buy back what was sold in an emergency."""
    if "withdrawal" in purposes:
        return "coins were sold for a withdrawal that the journal lacks; repeat that `mrc live withdraw`"
    return "the last orders that the journal lacked were those of a flatten" if purposes[-1] == "flatten" else None


def _describe(row: OrderRow, quote: str) -> str:
    order = row.order
    filled, value = sum(fill.quantity for fill in order.fills), sum(fill.quantity * fill.price for fill in order.fills)
    what = f"{order.side:4} {shown(filled):>16} {order.asset:6}"
    return f"  {to_date(row.day)} {what} for {value:>12,.2f} {quote}  {order.id}"
