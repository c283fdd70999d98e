"""What a run's page draws, as compact lists."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from mrc.council.arrays import CASH, Floats, rounded
from mrc.report.attribution import contributions, held_weights, profit_by_asset, source_words
from mrc.report.stored import StoredRun
from mrc.report.story import tell
from mrc.runs.metrics import drawdowns, sharpe
from mrc.runs.records import Decision
from mrc.runs.summary import STRATEGY_NAMES, account_curve
from mrc.runs.widening import assets_of
from mrc.trading.decision.deliberation import recorded_portfolios

_FROZEN = ("frozen at its last price", "written off")


def page_data(run: StoredRun) -> dict[str, Any]:
    decisions, first, quote = run.decisions, run.decisions[0], run.settings.market.quote
    views = [recorded_portfolios(decision) for decision in decisions]
    parts = [contributions(decision, each) for decision, each in zip(decisions, views, strict=True)]
    earned = [
        held @ np.array(list(map(tomorrow.evidence.returns.get, today.target, repeat(0.0))))
        for today, tomorrow, held in zip(decisions, decisions[1:], views, strict=False)
    ]
    alone = np.reshape(earned, (-1, len(first.views))).T
    growth = np.cumprod(np.hstack([np.ones((len(alone), 1)), 1 + alone]), axis=1)
    account, before = account_curve(decisions), [None, *zip(decisions, parts, strict=True)]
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
        # Encoded one by one, since all days as Python objects would take ten times the memory.
        "days": [
            msgspec.Raw(msgspec.json.encode(_day(each, views[at], parts[at], before[at], quote)))
            for at, each in enumerate(decisions)
        ],
    }


def _day(
    decision: Decision, views: Floats, parts: Floats, before: tuple[Decision, Floats] | None, quote: str
) -> dict[str, Any]:
    evidence, credit, blend, account = decision.evidence, decision.credit, decision.blend, decision.execution
    names = list(decision.target)
    return {
        "date": decision.date,
        "names": names,
        "sources": source_words(decision),
        "story": tell(decision, parts, before, quote),
        "label": decision.regime.label,
        "score": round(decision.regime.score, 4),
        "close": [evidence.close.get(name) for name in names],
        "evidence": _table(
            [evidence.returns, evidence.trend, evidence.activity, held_weights(decision), decision.target], names
        ),
        "trends": _table([evidence.trend_share, evidence.volatility], names) if evidence.trend_share else None,
        "signals": evidence.signals,
        "views": _rounded(views, 4),
        "words": [(view.regime, view.rationale, view.fallback) for view in decision.views.values()],
        "byCoalition": _table([credit.sharpe, credit.values, blend.shares], list(decision.views)),
        "byAgent": _table(
            [credit.shapley, credit.mixture, credit.omega, blend.multipliers, blend.adjusted], list(credit.omega)
        ),
        "credit": (credit.settled, round(credit.confidence, 4), credit.winner, blend.consensus, blend.leader),
        "blend": [round(value, 4) for value in (blend.beta_stage1, blend.beta_grand, blend.kappa)],
        "parts": _rounded(parts),
        "drivers": [step.drivers if step.enabled else None for step in decision.risk.steps],
        "orders": account.orders if account else [],
        "skipped": account.skipped | {asset: _FROZEN[not value] for asset, value in account.frozen.items()}
        if account
        else {},
    }


def _table(rows: Sequence[Mapping[str, float]], names: Sequence[str]) -> Any:
    """What a row lacks is NaN, which JSON carries as null."""
    return _rounded(np.array([list(map(row.get, names, repeat(np.nan))) for row in rows]))


def _rounded(values: Floats, decimals: int = 6) -> Any:
    return rounded(values, decimals).tolist()
