"""A state at a glance."""

import datetime
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from mrc.days import DAY_SECONDS, to_date
from mrc.errors import MrcError
from mrc.live.exchange import exchange_class
from mrc.live.exchange.interface import Prepared, Surroundings
from mrc.live.execution.backlog import add_missing
from mrc.live.execution.context import open_context
from mrc.live.execution.valuation import Prices, coins_to_price, value_overdue_closes
from mrc.live.monitoring.alerts import Alerts
from mrc.live.monitoring.heartbeat import Beat, last_beat
from mrc.live.state import keys
from mrc.live.state.folder import is_running, stored_settings
from mrc.live.state.journal import Journal
from mrc.live.state.records import OrderRow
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
    """`capital` is all that was paid in, net of withdrawals, with coins at their price then. `profit` is the rest."""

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
        settings = stored_settings(folder, journal)
        prices = current_prices(settings, journal)
        with journal.transaction(read_only=True):
            return status_of(folder, journal, settings, prices, now())


def status_of(folder: Path, journal: Journal, settings: Settings, prices: Prices, now: float) -> Status:
    """It reads only the last day, however long the journal."""
    identity, managed, plan, last_day = journal.identity, journal.managed, journal.plan, journal.last_day
    quote, last = identity.quote, None if last_day is None else journal.decisions(last_day)[0]
    add_missing(managed, journal.missing, prices, settings.live.guards.max_drawdown)
    value_overdue_closes(managed, prices, last_day, settings.execution.write_off_days)
    record, known = managed.advance(prices.now), {**managed.valuer.last_prices, **prices.current, quote: 1.0}
    equity = record.value
    targets = {quote if name == "cash" else name: weight for name, weight in (last.target if last else {}).items()}
    holdings = []
    for asset, amount in sorted(managed.balances.items(), key=lambda each: (each[0] == quote, each[0])):
        if amount:
            price = known.get(asset, 0.0)
            value, is_current = float(amount) * price, asset in prices.current or asset == quote
            holdings.append(
                Holding(asset, float(amount), price, is_current, value, value / (equity or 1), targets.get(asset))
            )
    error, delay = journal.get(keys.ERROR), settings.live.delay_seconds
    due = None if last_day is None else (last_day + 2) * DAY_SECONDS + delay
    upcoming = max(now, (error and journal.get(keys.RETRY_AT)) or (0 if plan else due or 0))
    next_run = datetime.datetime.fromtimestamp(int(upcoming), datetime.UTC)
    untraded = last and last.execution and any(note.startswith("Not ") for note in last.execution.notes)
    return Status(
        venue=identity.venue,
        quote=quote,
        running=is_running(folder),
        halt=journal.halt,
        differences=journal.differences,
        last_decision=None if last_day is None else to_date(last_day),
        regime=last.regime.label if last else None,
        fully_traded=bool(last and last.execution) and plan is None and not untraded,
        capital=round(record.paid_in, 8),
        equity=equity,
        profit=record.profit,
        drawdown=record.drawdown,
        price_error=prices.error,
        holdings=holdings,
        unknown_orders=[_recent(row) for row in journal.order_rows(only_open=True)],
        recent_orders=[_recent(row) for row in journal.order_rows(last=_RECENT_ORDERS)],
        last_error=" ".join(filter(None, [journal.get(keys.GUARD_ERROR), error])) or None,
        next_run=next_run if exchange_class(identity.venue).is_real_time else None,
        heartbeat=last_beat(folder),
    )


def current_prices(settings: Settings, journal: Journal) -> Prices:
    """They need no key."""
    venue, quote = journal.identity.venue, journal.identity.quote
    none = Prices(journal.last_day or 0, quote)
    if not (exchange_class(venue).is_real_time and coins_to_price(journal, quote)):
        return none
    live = replace(settings.live, timeout_seconds=min(settings.live.timeout_seconds, _TIMEOUT_SECONDS))
    surroundings = Surroundings(journal, Alerts("", None, lambda _: None), needs_account=False)
    try:
        with open_context(venue, Prepared(replace(settings, live=live)), surroundings) as context:
            context.load_rules()
            return context.prices()
    except MrcError as error:
        return Prices(none.day, quote, error=str(error))


def _recent(row: OrderRow) -> RecentOrder:
    order = row.order
    sent = datetime.datetime.fromtimestamp(row.sent_ms // 1000, datetime.UTC)
    filled, value = sum(fill.quantity for fill in order.fills), sum(fill.quantity * fill.price for fill in order.fills)
    status = "unknown" if order.status == "open" else order.status
    return RecentOrder(order.id, sent, order.asset, order.side, order.quantity, filled, value, status, order.reason)
