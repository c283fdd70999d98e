"""Orders of this state that the exchange has executed and the journal lacks, as it does after a restore."""

import datetime
from collections.abc import Callable, Iterable
from decimal import Decimal

from mrc.days import to_date
from mrc.errors import RunError
from mrc.live import ordering
from mrc.live.alerts import Alerts
from mrc.live.binance.account import Account
from mrc.live.book import ZERO, Book, shown
from mrc.live.capital import describe_capital
from mrc.live.journal import Journal, Missing, OrderRow
from mrc.live.order_ids import Purpose, read_order_id
from mrc.live.pulse import Pulse
from mrc.live.valuation import Prices
from mrc.settings import Settings
from mrc.text import count

# Binance allows some 300 such lists a minute.
_LISTS_A_MINUTE = 200


class Backlog:
    """Without an `account`, no exchange has records, and the journal is only checked against itself."""

    def __init__(
        self,
        journal: Journal,
        account: Account | None,
        orders: ordering.Ordering,
        pulse: Pulse,
        alerts: Alerts,
        settings: Settings,
    ) -> None:
        self._journal, self._account, self._ordering, self._pulse, self._alerts = (
            journal,
            account,
            orders,
            pulse,
            alerts,
        )
        self._quote, self._max_drawdown = settings.market.quote, settings.live.guards.max_drawdown
        self.was_checked = False

    def check(self, assets: Iterable[str]) -> Missing:
        """Ask the exchange, and journal what is missing, so that `status` and the drawdown guard count it."""
        journal, book = self._journal, self._journal.book
        rows = journal.order_rows()
        found = [] if self._account is None or not book.granted else self._ask(self._account, assets, rows)
        unrecorded = book.fills - sum(len(row.order.fills) for row in rows)
        if unrecorded and unrecorded != sum(len(row.order.fills) for row in found):
            raise journal.damaged("its orders are not those that its balances were booked from")
        known = journal.missing
        missing = Missing(found, bool(unrecorded), known.was_halted if known.orders else bool(journal.halt))
        with journal.transaction():
            journal.put("missing", missing if found else None)
            if not known.orders and "rebalance" in map(_purpose, found):  # so the user has resumed since
                journal.put("breached", None)
                journal.put("owes_flatten", None)
        if not found and (moment := journal.get("backed_up", datetime.datetime)):
            self._alerts.send("warning", f"This state is a backup from {moment:%Y-%m-%d %H:%M} UTC. {self.advice()}")
            journal.put("backed_up", None)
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
        if any(row.order.status == "open" for row in missing.orders):
            raise RunError(f"As {missing}, and it has not listed all of their trades yet, try again in a minute.")
        prices = read_prices()
        with journal.editing_book() as book:
            deposits = add_missing(book, missing, prices, self._max_drawdown)
            for row in missing.orders:
                journal.put_order(row)
            for name in ("missing", "backed_up", "error"):
                journal.put(name, None)
            journal.resize_plan()
            if halt := _reason_to_halt(missing.orders):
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
            f"The capital is {describe_capital(self._journal.book, self._quote)}. The exchange has no record of "
            "transfers, halts or settings: if the capital should be another, deposit or withdraw the difference."
        )

    def _ask(self, account: Account, assets: Iterable[str], rows: list[OrderRow]) -> list[OrderRow]:
        """The universe may have changed since the journal's day, so the wallet's coins are asked about too."""
        journal, began = self._journal, account.rest.server_ms()
        known = {row.order.id for row in rows if row.order.fills} | self._ordering.followed()
        listed = {row.order.id: row for row in journal.missing.orders if row.order.status != "open"}
        since = journal.get("checked_ms", int) or (rows[0].sent_ms - ordering.RECORDS_LAG_MS if rows else 0)
        coins = dict.fromkeys([*assets, *journal.identity.universe, *journal.book.balances, *account.coins()])
        found = []
        for number, asset in enumerate((each for each in coins if each != self._quote), 1):
            if not number % _LISTS_A_MINUTE:
                self._pulse.idle(60)
            for each in account.orders_since(asset, since):
                name = read_order_id(each.client_order_id)
                if name and name.tag == journal.identity.tag and each.executed_qty and name.text not in known:
                    found.append(
                        listed.get(name.text)
                        or OrderRow(
                            name.day, each.time, self._ordering.trace(account.with_trades(asset, each, name.text))
                        )
                    )
        if not found:
            journal.put("checked_ms", began - ordering.RECORDS_LAG_MS)
        return sorted(found, key=_sequence)


def add_missing(book: Book, missing: Missing, prices: Prices, max_drawdown: float) -> dict[str, Decimal]:
    """With what they prove: the deposits that paid for them, which are returned, and that trading was resumed."""
    if missing.are_in_book or not missing.orders:
        return {}
    # A `resume` since the restore has valued the book without these orders.
    stale = [mark for mark in book.marks if mark.resets_from is not None and mark.day > missing.orders[0].day + 1]
    book.marks = [mark for mark in book.marks if mark not in stale]
    deposits: dict[str, Decimal] = {}
    was_halted = missing.was_halted
    for row in missing.orders:
        day, order, purpose = row.day, row.order, _purpose(row)
        if purpose == "rebalance":
            book.reset_peak(prices.after(day), 0.0 if was_halted else max_drawdown)
        was_halted = purpose == "flatten" or (was_halted and purpose == "withdrawal")
        trial = Book(dict(book.balances))
        for fill in order.fills:
            trial.add_fill(order, fill, prices.quote, day + 1)
        for asset, balance in trial.balances.items():
            if (lacking := min(ZERO, book.balances.get(asset, ZERO)) - balance) > 0:
                book.transfer(asset, lacking, prices.after(day))
                book.moved[asset] = book.moved.get(asset, ZERO) + lacking
                deposits[asset] = deposits.get(asset, ZERO) + lacking
        for fill in order.fills:
            book.add_fill(order, fill, prices.quote, day + 1)
    if stale:
        book.reset_peak(prices.now)
    return deposits


def _purpose(row: OrderRow) -> Purpose:
    name = read_order_id(row.order.id)
    return name.purpose if name else "rebalance"


def _sequence(row: OrderRow) -> tuple[int, int, int]:
    name = read_order_id(row.order.id)
    return row.day, row.sent_ms, name.number if name else 0


def _reason_to_halt(rows: list[OrderRow]) -> str | None:
    """Going on would invest cash that was taken out, or buy back what was sold in an emergency."""
    purposes = list(map(_purpose, rows))
    if "withdrawal" in purposes:
        return "coins were sold for a withdrawal that the journal lacks; repeat that `mrc live withdraw`"
    return "the last orders that the journal lacked were those of a flatten" if purposes[-1] == "flatten" else None


def _describe(row: OrderRow, quote: str) -> str:
    order = row.order
    filled, value = sum(fill.quantity for fill in order.fills), sum(fill.quantity * fill.price for fill in order.fills)
    what = f"{order.side:4} {shown(filled):>16} {order.asset:6}"
    return f"  {to_date(row.day)} {what} for {value:>12,.2f} {quote}  {order.id}"
