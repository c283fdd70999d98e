"""What a run's page draws, as compact lists."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from mrc.council.arrays import CASH, Floats, table
from mrc.decision.deliberation import recorded_portfolios
from mrc.report.attribution import contributions, held_weights, profit_by_asset, source_words
from mrc.report.explanation import tell
from mrc.report.stored import StoredRun
from mrc.runs.metrics import drawdowns, sharpe
from mrc.runs.records import Decision, ExecutionTrace, assets_of
from mrc.runs.summary import STRATEGY_NAMES, account_curve


def page_data(run: StoredRun) -> dict[str, Any]:
    decisions, first, quote = run.decisions, run.decisions[0], run.settings.market.quote
    earned = [_coalition_returns(today, tomorrow) for today, tomorrow in pairwise(decisions)]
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
        "days": list(_days(decisions, quote)),
    }


def _coalition_returns(today: Decision, tomorrow: Decision) -> Floats:
    """What each coalition's view would have earned alone."""
    returns: Floats = np.array([tomorrow.evidence.returns.get(name, 0.0) for name in today.target])
    return recorded_portfolios(today) @ returns


def _days(decisions: Sequence[Decision], quote: str) -> Iterator[msgspec.Raw]:
    """Encoded one by one, since all days as Python objects would take ten times the memory."""
    before = None
    for decision in decisions:
        parts = contributions(decision)
        yield msgspec.Raw(msgspec.json.encode(_day(decision, parts, tell(decision, parts, before, quote))))
        before = decision, parts


def _day(decision: Decision, parts: Floats, story: list[str]) -> dict[str, Any]:
    evidence, credit, blend, account = decision.evidence, decision.credit, decision.blend, decision.execution
    names = list(decision.target)
    by_asset = [evidence.returns, evidence.trend, evidence.activity, held_weights(decision), decision.target]
    by_agent = [credit.shapley, credit.mixture, credit.omega, blend.multipliers, blend.adjusted]
    return {
        "date": decision.date,
        "names": names,
        "sources": source_words(decision),
        "story": story,
        "label": decision.regime.label,
        "score": round(decision.regime.score, 4),
        "close": [evidence.close.get(name) for name in names],
        "evidence": _table(by_asset, names),
        "trends": _table([evidence.trend_share, evidence.volatility], names) if evidence.trend_share else None,
        "signals": evidence.signals,
        "views": _rounded(recorded_portfolios(decision), 4),
        "words": [(view.regime, view.rationale, view.fallback) for view in decision.views.values()],
        "byCoalition": _table([credit.sharpe, credit.values, blend.shares], decision.views),
        "byAgent": _table(by_agent, credit.omega),
        "credit": (credit.settled, round(credit.confidence, 4), credit.winner, blend.consensus, blend.leader),
        "blend": [round(value, 4) for value in (blend.beta_stage1, blend.beta_grand, blend.kappa)],
        "parts": _rounded(parts),
        "drivers": [step.drivers if step.enabled else None for step in decision.risk.steps],
        "orders": account.orders if account else [],
        "skipped": _skipped(account) if account else {},
    }


def _skipped(account: ExecutionTrace) -> dict[str, str]:
    frozen = {asset: "frozen at its last price" if value else "written off" for asset, value in account.frozen.items()}
    return account.skipped | frozen


def _table(rows: Iterable[Mapping[str, float]], names: Iterable[str]) -> Any:
    """What a row lacks is NaN, which JSON carries as null."""
    return _rounded(table(rows, list(names), np.nan))


def _rounded(values: Floats, decimals: int = 6) -> Any:
    return values.round(decimals).tolist()
