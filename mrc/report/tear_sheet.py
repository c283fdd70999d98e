"""A run's tables: statistics, periods and coins."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrc.council.arrays import Floats
from mrc.report.stored import StoredRun
from mrc.runs.records import Decision
from mrc.runs.statistics import statistics


class CoinResult(NamedTuple):
    """`points` is its part of the account's return; deposits and withdrawals leave that undefined."""

    asset: str
    profit: float
    points: float | None
    mean_target: float
    orders: int
    traded: float
    fees: float


def run_statistics(run: StoredRun) -> dict[str, dict[str, float]]:
    """By strategy. Only MRC's holdings are stored, so only it has an exposure."""
    exposure = exposures(run.decisions)
    return {
        name: statistics(curve, run.equity, exposure if name == "mrc" else None) for name, curve in run.equity.items()
    }


def exposures(decisions: Sequence[Decision]) -> Floats:
    """The share of the equity that is in coins after each day's trades."""
    shares = []
    for decision in decisions:
        account, closes = decision.execution, decision.evidence.close
        if account is None:
            shares.append(0.0)
            continue
        coins, cash = account.equity - account.cash, account.cash
        for order in account.orders:
            for fill in order.fills:
                bought = fill.quantity if order.side == "buy" else -fill.quantity
                coins += bought * closes.get(order.asset, fill.price)
                cash -= bought * fill.price + fill.fee
        shares.append(coins / (coins + cash) if coins + cash > 0 else 0.0)
    return np.clip(shares, 0, 1)


def monthly_returns(run: StoredRun, strategy: str = "mrc") -> dict[int, list[float | None]]:
    """By year: twelve months, then the year."""
    table: dict[int, list[float | None]] = {}
    equity = run.equity[strategy]
    for decision, growth in zip(run.decisions[1:], (equity[1:] / equity[:-1]).tolist(), strict=True):
        row = table.setdefault(decision.date.year, [None] * 13)
        for column in (decision.date.month - 1, 12):
            row[column] = (1 + (row[column] or 0.0)) * growth - 1
    return table


def yearly_returns(run: StoredRun) -> dict[int, list[float | None]]:
    """By year, for each strategy."""
    tables = [monthly_returns(run, name) for name in run.equity]
    return {year: [table[year][12] for table in tables] for year in tables[0]}


def coin_results(run: StoredRun, profits: dict[str, float]) -> list[CoinResult]:
    """Best first. Like the profits, they leave out the last day's orders, which no equity has seen."""
    days, weights = run.decisions, defaultdict[str, float](float)
    orders, traded, fees = defaultdict[str, int](int), defaultdict[str, float](float), defaultdict[str, float](float)
    for decision in days[:-1]:
        for name, weight in decision.target.items():
            weights[name] += weight / (len(days) - 1)
        for order in decision.execution.orders if decision.execution else ():
            orders[order.asset] += 1
            for fill in order.fills:
                traded[order.asset] += fill.quantity * fill.price
                fees[order.asset] += fill.fee
    has_flows = any(each.execution and each.execution.flow for each in days[1:])
    capital = float(run.equity["mrc"][0])
    return [
        CoinResult(
            name, gain, None if has_flows else gain / capital, weights[name], orders[name], traded[name], fees[name]
        )
        for name, gain in sorted(profits.items(), key=lambda each: -each[1])
    ]
