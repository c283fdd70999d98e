"""Reads the managed account of a journal in format version 1."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import field

from mrc.live.state.managed import Change, ManagedAccount, Moment
from mrc.live.state.records import USUAL_MINIMUM
from mrc.runs.records import ExecutionTrace


class ManagedAccountV1(ManagedAccount):
    """It knew transfers only by their day, and kept no record but the drawdown."""

    flows: dict[str, Decimal] = field(default_factory=dict)  # transfers without even a day
    fraction_of_peak: float = 1.0


def upgraded(old: ManagedAccountV1, closes: Sequence[ExecutionTrace], fills: int, quote: str) -> ManagedAccount:
    managed = ManagedAccount(dict(old.balances), [], [], old.granted, old.moved, old.others, old.valuer, fills=fills)
    for close in closes:
        managed.record.read(close)
    least_order = 0.0
    if closes:
        last, prices = closes[-1], old.valuer.last_prices
        values = [last.cash, *last.frozen.values(), *(held * prices.get(a, 0.0) for a, held in last.holdings.items())]
        # The pairs' minimums were not stored, and in a quote such as BTC the usual one is a fortune.
        least_order = min(USUAL_MINIMUM, max(close.equity for close in closes) / 100)
        managed.record.is_empty = max(values) < least_order or not last.equity
        managed.record.fraction_of_peak = old.fraction_of_peak
    # What happened since the last close is booked anew. The prices of its transfers are lost, so that close's stand in.
    changes = [*(Change(0, asset, amount, flow=True) for asset, amount in old.flows.items()), *old.changes]
    for change in changes:
        managed.balances[change.asset] -= change.amount
    for change in changes:
        if change.flow:
            managed.transfer(change.asset, change.amount, Moment(change.day - 1, quote, {}, least_order))
        else:
            managed.add(change.asset, change.amount, change.day)
    return managed
