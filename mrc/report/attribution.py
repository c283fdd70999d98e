"""Where a target's weights, and an account's returns, came from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mrc.council.arrays import Floats, table
from mrc.decision.deliberation import recorded_portfolios
from mrc.runs.records import Decision

STEP_WORDS = {
    "smoothing": "smoothing",
    "caps": "caps",
    "momentum": "momentum overlay",
    "dominance": "dominance overlay",
    "btc_floor": "BTC floor",
    "onchain_tilt": "on-chain tilt",
    "cash_target": "cash target",
    "transition": "transition buffer",
    "drawdown": "drawdown protection",
    "trend": "trend control",
    "final_caps": "final caps",
}


def sources(decision: Decision) -> list[str]:
    """The coalitions, then the steps of risk control."""
    return [*decision.views, *[step.name for step in decision.risk.steps]]


def source_words(decision: Decision) -> list[str]:
    return [*decision.views, *[STEP_WORDS.get(step.name, step.name) for step in decision.risk.steps]]


def contributions(decision: Decision) -> Floats:
    """A row for each source and a column for each of the target's weights, which the column sums to."""
    shares = np.array([[decision.blend.shares[name]] for name in decision.views])
    effects = table([step.effect for step in decision.risk.steps], list(decision.target), 0.0)
    return np.vstack([shares * recorded_portfolios(decision), effects])


def profit_by_asset(decisions: Sequence[Decision]) -> dict[str, float]:
    """In the quote currency, net of fees and slippage. They sum to the account's gain."""
    profit: dict[str, float] = defaultdict(float)
    for (today, held), (tomorrow, after) in pairwise((each, _values(each)) for each in decisions):
        before, closes = dict(held), today.evidence.close
        for order in today.execution.orders if today.execution else ():
            sign = 1 if order.side == "buy" else -1
            for fill in order.fills:
                moved = sign * fill.quantity * closes.get(order.asset, fill.price)
                before[order.asset] = before.get(order.asset, 0.0) + moved
                profit[order.asset] -= sign * fill.quantity * fill.price - moved + fill.fee
        if tomorrow.execution and tomorrow.execution.flow:  # a withdrawn coin is no loss
            for asset, value in before.items():
                profit[asset] += value * tomorrow.evidence.returns.get(asset, 0.0)
        else:
            for asset in before | after:
                profit[asset] += after.get(asset, 0.0) - before.get(asset, 0.0)
    return dict(profit)


def held_weights(decision: Decision) -> dict[str, float]:
    """The account's weights at the close, before trading."""
    account = decision.execution
    if account is None or not account.equity:
        return {}
    return {name: value / account.equity for name, value in {**_values(decision), "cash": account.cash}.items()}


def held_quantities(decisions: Sequence[Decision]) -> Iterator[dict[str, float]]:
    """Each day's coins and cash before trading. Coins whose symbol has passed to another coin are left out."""
    last_close: dict[str, float] = {}
    stranded: dict[str, float] = {}
    for decision in decisions:
        held = dict.fromkeys(decision.target, 0.0)
        if (account := decision.execution) is not None:
            held |= {**account.holdings, "cash": account.cash}
            for asset, value in account.frozen.items():  # stored by their value at the last price
                if asset in decision.evidence.close:
                    stranded[asset] = value
                else:
                    held[asset] = (value - stranded.get(asset, 0.0)) / last_close.get(asset, math.nan)
        last_close |= decision.evidence.close
        yield held


def _values(decision: Decision) -> dict[str, float]:
    if (account := decision.execution) is None:
        return {}
    values = dict(account.frozen)
    for asset, quantity in account.holdings.items():
        values[asset] = values.get(asset, 0.0) + quantity * decision.evidence.close[asset]
    return values
