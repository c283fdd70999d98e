"""Converts the managed balances at a declared change of a coin's ticker or unit, as the exchange does the wallet."""

from collections.abc import Sequence

from msgspec.structs import replace

from mrc.days import day_number
from mrc.errors import SettingsError
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from mrc.live.state.managed import ZERO, ManagedAccount, exact
from mrc.settings.market import Rename


def pending_renames(renames: Sequence[Rename], journal: Journal) -> list[Rename]:
    """Those that are declared and not booked yet."""
    done = {(each.old, each.date) for each in journal.get(keys.RENAMES) or ()}
    return [rename for rename in renames if (rename.old, rename.date) not in done]


def apply_renames(renames: Sequence[Rename], universe: Sequence[str], journal: Journal, last_closed_day: int) -> None:
    """Each once, and only to coins that were bought before it."""
    for rename in sorted(renames, key=lambda each: each.date):
        day, done = day_number(rename.date), journal.get(keys.RENAMES) or []
        if day > last_closed_day + 1:
            raise SettingsError(
                f"market.renames has {rename.old} on {rename.date}, which is still to come. "
                "Declare it once it has happened."
            )
        if rename.old != rename.new and rename.old in universe:
            raise SettingsError(
                f"{rename.old} trades as {rename.new} now, by market.renames. Put {rename.new} in universe."
            )
        if rename in pending_renames(renames, journal):
            traded_since = any(
                row.order.asset == rename.old and row.order.fills and row.day >= day for row in journal.order_rows()
            )
            with journal.editing_account() as managed:
                if not traded_since and rename.old in managed.balances:
                    _convert(managed, rename)
                    journal.resize_plan()
                journal.put(keys.RENAMES, [*done, rename])


def _convert(managed: ManagedAccount, rename: Rename) -> None:
    old, new, ratio = rename.old, rename.new, exact(rename.ratio)
    for table in (managed.balances, managed.others):
        if old in table:
            amount = round(table.pop(old) * ratio, 8)
            table[new] = table.get(new, ZERO) + amount
    managed.changes = [
        replace(each, asset=new, amount=each.amount * ratio) if each.asset == old else each for each in managed.changes
    ]
    if old in managed.valuer.last_prices:
        managed.valuer.last_prices[new] = managed.valuer.last_prices.pop(old) / rename.ratio
