"""A state at a glance."""

import datetime
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from mrc.days import to_date
from mrc.errors import MrcError
from mrc.live.alerts import Alerts
from mrc.live.capital import capital_of
from mrc.live.context import DAY_SECONDS, open_context
from mrc.live.guards import trusted_price
from mrc.live.heartbeat import Beat, last_beat
from mrc.live.journal import Journal, OrderRow
from mrc.live.state import is_running, stored_settings
from mrc.live.venues import public_connection
from mrc.runs.records import Decision
from mrc.settings import Settings

_RECENT_ORDERS = 10
_TIMEOUT_SECONDS = 5.0


class Holding(Struct):
    asset: str
    quantity: float
    price: float
    price_is_current: bool  # otherwise it is the last close
    value: float
    weight: float
    target: float | None


class RecentOrder(Struct):
    id: str
    time: datetime.datetime
    asset: str
    side: str
    quantity: float
    filled: float
    value: float
    status: str
    reason: str


class Status(Struct):
    """`profit` is the equity less all that was paid in, net of withdrawals."""

    venue: str
    quote: str
    running: bool
    halt: str | None
    differences: list[str]
    last_decision: datetime.date | None
    regime: str | None
    fully_traded: bool
    capital: float
    equity: float
    profit: float
    drawdown: float
    price_error: str | None
    holdings: list[Holding]
    unknown_orders: list[RecentOrder]
    recent_orders: list[RecentOrder]
    last_error: str | None
    next_run: datetime.datetime | None
    heartbeat: Beat | None


def read_status(folder: Path, now: Callable[[], float] = time.time) -> Status:
    with closing(Journal(folder)) as journal:
        prices, price_error = current_prices(stored_settings(folder, journal), journal)
    # One moment's view, which does not make a trading process wait.
    with closing(Journal(folder, in_memory=True)) as copy:
        return status_of(folder, copy, copy.decisions(), prices, price_error, now())


def status_of(
    folder: Path,
    journal: Journal,
    days: Sequence[Decision],
    prices: dict[str, float],
    price_error: str | None,
    now: float,
) -> Status:
    identity, book, rows, plan, last_day = (
        journal.identity,
        journal.book,
        journal.order_rows(),
        journal.plan,
        journal.last_day,
    )
    quote, last = identity.quote, days[-1] if days else None
    accounts = [each.execution for each in days if each.execution]
    paid_in = sum(each.flow if at else each.equity for at, each in enumerate(accounts))
    equity, known = book.equity_at(quote, prices), {**book.valuer.last_prices, **prices, quote: 1.0}
    targets = {quote if name == "cash" else name: weight for name, weight in (last.target if last else {}).items()}
    holdings = []
    for asset, amount in sorted(book.balances.items(), key=lambda each: (each[0] == quote, each[0])):
        if amount:
            price = known.get(asset, 0.0)
            value, is_current = float(amount) * price, asset in prices or asset == quote
            holdings.append(
                Holding(asset, float(amount), price, is_current, value, value / (equity or 1), targets.get(asset))
            )
    error, delay = journal.get("error", str), stored_settings(folder, journal).live.delay_seconds
    due = None if last_day is None else (last_day + 2) * DAY_SECONDS + delay
    upcoming = max(now, (error and journal.get("retry_at", float)) or (0 if plan else due or 0))
    untraded = last and last.execution and any(note.startswith("Not ") for note in last.execution.notes)
    return Status(
        venue=identity.venue,
        quote=quote,
        running=is_running(folder),
        halt=journal.halt,
        differences=journal.get("differences", list[str]) or [],
        last_decision=None if last_day is None else to_date(last_day),
        regime=last.regime.label if last else None,
        fully_traded=bool(last and last.execution) and plan is None and not untraded,
        capital=float(capital_of(book, quote)),
        equity=equity,
        profit=equity - paid_in - book.value(book.open_flows(), quote, prices),
        drawdown=max(0.0, book.watch(quote, prices)),
        price_error=price_error,
        holdings=holdings,
        unknown_orders=[_recent(row) for row in rows if row.order.status == "open"],
        recent_orders=[_recent(row) for row in rows[-_RECENT_ORDERS:]],
        last_error=error,
        next_run=None if identity.venue == "replay" else datetime.datetime.fromtimestamp(int(upcoming), datetime.UTC),
        heartbeat=last_beat(folder),
    )


def current_prices(settings: Settings, journal: Journal) -> tuple[dict[str, float], str | None]:
    """They need no key. Returns also why there are none."""
    venue, book = journal.identity.venue, journal.book
    if venue == "replay" or not (coins := book.coins(journal.identity.quote)):
        return {}, None
    live = replace(settings.live, timeout_seconds=min(settings.live.timeout_seconds, _TIMEOUT_SECONDS))
    try:
        with open_context(
            replace(settings, live=live), public_connection(venue, live), journal, Alerts("", None, lambda _: None)
        ) as context:
            context.market.load_rules(coins)
            closes = book.valuer.last_prices
            found = {
                asset: trusted_price(context.market.quote(asset), closes.get(asset), live.guards) for asset in coins
            }
    except MrcError as error:
        return {}, str(error)
    return {asset: price for asset, price in found.items() if price}, None


def _recent(row: OrderRow) -> RecentOrder:
    order = row.order
    sent = datetime.datetime.fromtimestamp(row.sent_ms // 1000, datetime.UTC)
    filled, value = sum(fill.quantity for fill in order.fills), sum(fill.quantity * fill.price for fill in order.fills)
    status = "unknown" if order.status == "open" else order.status
    return RecentOrder(order.id, sent, order.asset, order.side, order.quantity, filled, value, status, order.reason)
