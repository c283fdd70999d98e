"""Carries the book across a declared change of a coin's ticker or unit, as the exchange carries the wallet."""

from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import SettingsError
from mrc.live.book import ZERO, Book, exact
from mrc.live.journal import Journal
from mrc.settings import Settings
from mrc.settings.market import Rename


def pending_renames(settings: Settings, journal: Journal) -> list[Rename]:
    """Those that are declared and not booked yet."""
    done = {(each.old, each.date) for each in journal.get("renames", list[Rename]) or ()}
    return [rename for rename in settings.market.renames if (rename.old, rename.date) not in done]


def apply_renames(settings: Settings, journal: Journal, last_closed_day: int) -> None:
    """Each once, and only to coins that were bought before it."""
    for rename in sorted(settings.market.renames, key=lambda each: each.date):
        day, done = day_number(rename.date), journal.get("renames", list[Rename]) or []
        if day > last_closed_day + 1:
            raise SettingsError(
                f"market.renames has {rename.old} on {rename.date}, which is still to come. "
                "Declare it once it has happened."
            )
        if rename.old != rename.new and rename.old in settings.universe:
            raise SettingsError(
                f"{rename.old} trades as {rename.new} now, by market.renames. Put {rename.new} in universe."
            )
        if rename in pending_renames(settings, journal):
            traded_since = any(
                row.order.asset == rename.old and row.order.fills and row.day >= day for row in journal.order_rows()
            )
            with journal.editing_book() as book:
                if not traded_since and rename.old in book.balances:
                    _convert(book, rename)
                    journal.resize_plan()
                journal.put("renames", [*done, rename])


def _convert(book: Book, rename: Rename) -> None:
    old, new, ratio = rename.old, rename.new, exact(rename.ratio)
    for table in (book.balances, book.others):
        if old in table:
            amount = round(table.pop(old) * ratio, 8)
            table[new] = table.get(new, ZERO) + amount
    book.changes = [
        replace(each, asset=new, amount=each.amount * ratio) if each.asset == old else each for each in book.changes
    ]
    if old in book.valuer.last_prices:
        book.valuer.last_prices[new] = book.valuer.last_prices.pop(old) / rename.ratio
