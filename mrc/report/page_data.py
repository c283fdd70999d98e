"""What a run's page draws, as compact lists."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import batched, groupby
from typing import Any, NamedTuple

import msgspec
import numpy as np

from mrc.council.arrays import CASH, Floats, table
from mrc.decision.deliberation import recorded_portfolios
from mrc.report.attribution import daily_contributions, held_weights, profit_by_asset, source_words, sources
from mrc.report.stored import StoredRun
from mrc.report.story import tell
from mrc.runs.metrics import drawdowns, sharpe
from mrc.runs.records import Decision
from mrc.runs.summary import STRATEGY_NAMES, account_curve
from mrc.runs.widening import assets_of

_FROZEN = ("frozen at its last price", "written off")
_STRETCH_DAYS = 32

type _Table = list[list[float]]


class _Tables(NamedTuple):
    evidence: _Table
    views: _Table
    by_coalition: _Table
    by_agent: _Table
    parts: _Table


def page_data(run: StoredRun) -> dict[str, Any]:
    decisions, first, quote = run.decisions, run.decisions[0], run.settings.market.quote
    days: list[msgspec.Raw] = []
    earned: list[Floats] = []
    before = None
    for stretch in _stretches(decisions):
        names, portfolios = list(stretch[0].target), recorded_portfolios(*stretch)
        parts = daily_contributions(stretch, portfolios)
        views = portfolios.reshape(len(stretch), -1, len(names))
        following = decisions[len(days) + 1 : len(days) + 1 + len(stretch)]
        earned += map(np.matmul, views, table([each.evidence.returns for each in following], names, 0.0))
        for decision, its_parts, tables in zip(stretch, parts, _tables(stretch, views, parts), strict=True):
            # Encoded one by one, since all days as Python objects would take ten times the memory.
            day = _day(decision, tell(decision, its_parts, before, quote), tables)
            days.append(msgspec.Raw(msgspec.json.encode(day)))
            before = decision, its_parts
    alone = np.reshape(earned, (-1, len(first.views))).T
    growth = np.cumprod(np.hstack([np.ones((len(alone), 1)), 1 + alone]), axis=1)
    account = account_curve(decisions)
    return {
        "quote": quote,
        "thresholds": (run.settings.regime.bear_below, run.settings.regime.bull_above),
        "dates": [decision.date for decision in decisions],
        "names": [*assets_of(decisions), CASH],
        "agents": list(first.credit.omega),
        "coalitions": list(first.views),
        "equity": {STRATEGY_NAMES[name]: _rounded(curve, 2) for name, curve in run.equity.items()},
        "drawdown": {STRATEGY_NAMES[name]: _rounded(-drawdowns(curve)) for name, curve in run.equity.items()},
        "turnover": _rounded(account.traded / account.equity),
        "costs": _rounded(np.cumsum(account.fees + account.slippage), 2),
        "profit": profit_by_asset(decisions),
        "alone": _rounded(growth - 1),
        "aloneFigures": [
            [curve[-1] - 1, sharpe(daily), float(drawdowns(np.array(curve)).max())]
            for curve, daily in zip(growth.tolist(), alone, strict=True)
        ],
        "days": days,
    }


def _stretches(decisions: Sequence[Decision]) -> Iterator[Sequence[Decision]]:
    """Days in a row whose tables have the same rows and columns, so that NumPy can work on them at once."""

    def layout(day: Decision) -> list[list[str]]:
        return [list(day.target), list(day.evidence.trend), sources(day)]

    for _, alike in groupby(decisions, layout):
        yield from batched(alike, _STRETCH_DAYS)


def _tables(days: Sequence[Decision], views: Floats, parts: Floats) -> Iterator[_Tables]:
    def stacked(names: Iterable[str], rows: Callable[[Decision], Iterable[Mapping[str, float]]]) -> Any:
        """What a row lacks is NaN, which JSON carries as null."""
        cells = table([row for day in days for row in rows(day)], list(names), np.nan)
        return _rounded(cells.reshape(len(days), -1, cells.shape[1]))

    first = days[0]
    return map(
        _Tables,
        stacked(first.target, _evidence_rows),
        _rounded(views, 4),
        stacked(first.views, lambda day: (day.credit.sharpe, day.credit.values, day.blend.shares)),
        stacked(first.credit.omega, _agent_rows),
        _rounded(parts),
    )


def _evidence_rows(day: Decision) -> list[dict[str, float]]:
    return [day.evidence.returns, day.evidence.trend, day.evidence.activity, held_weights(day), day.target]


def _agent_rows(day: Decision) -> list[dict[str, float]]:
    return [day.credit.shapley, day.credit.mixture, day.credit.omega, day.blend.multipliers, day.blend.adjusted]


def _day(decision: Decision, story: list[str], tables: _Tables) -> dict[str, Any]:
    evidence, credit, blend, account = decision.evidence, decision.credit, decision.blend, decision.execution
    names, trends = list(decision.target), [evidence.trend_share, evidence.volatility]
    return {
        "date": decision.date,
        "names": names,
        "sources": source_words(decision),
        "story": story,
        "label": decision.regime.label,
        "score": round(decision.regime.score, 4),
        "close": list(map(evidence.close.get, names)),
        "evidence": tables.evidence,
        "trends": _rounded(table(trends, names, np.nan)) if evidence.trend_share else None,
        "signals": evidence.signals,
        "views": tables.views,
        "words": [(view.regime, view.rationale, view.fallback) for view in decision.views.values()],
        "byCoalition": tables.by_coalition,
        "byAgent": tables.by_agent,
        "credit": (credit.settled, round(credit.confidence, 4), credit.winner, blend.consensus, blend.leader),
        "blend": [round(value, 4) for value in (blend.beta_stage1, blend.beta_grand, blend.kappa)],
        "parts": tables.parts,
        "drivers": [step.drivers if step.enabled else None for step in decision.risk.steps],
        "orders": account.orders if account else [],
        "skipped": account.skipped | {asset: _FROZEN[not value] for asset, value in account.frozen.items()}
        if account
        else {},
    }


def _rounded(values: Floats, decimals: int = 6) -> Any:
    return values.round(decimals).tolist()
