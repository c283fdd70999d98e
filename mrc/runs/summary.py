"""summary.json, and the account's curve that its figures come from."""

import datetime
import platform
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from msgspec import Struct, field

from mrc.agents.llm.usage import ModelUsage
from mrc.council.arrays import Floats
from mrc.council.regime import LABELS, Label
from mrc.runs.metrics import Curve, Metrics, drawdowns, measure, return_pct_by_regime, sharpe
from mrc.runs.notices import count_abstentions, count_capped, gather_notices
from mrc.runs.records import Decision, ExecutionTrace
from mrc.runs.statistics import SharpeIntervals, sharpe_intervals
from mrc.runs.track_record import TrackRecord
from mrc.settings import Settings
from mrc.settings.llm import LlmSettings
from mrc.settings.tree import AgentSettings
from mrc.version import __version__

FORMAT_VERSION = 1
STRATEGY_NAMES = {"mrc": "MRC", "equal_weight": "Equal weight", "btc": "BTC", "eth": "ETH"}


class Part(Struct, frozen=True):
    days: int
    return_pct: float
    sharpe: float
    max_drawdown_pct: float
    information_ratio: float
    equal_weight_return_pct: float


class Memory(Struct, frozen=True):
    """A day's return belongs to the decision that earned it. A part without a day is None."""

    cutoff: datetime.date | None
    may_remember: Part | None
    cannot_remember: Part | None
    verdict: str

    @property
    def parts(self) -> dict[str, Part]:
        named = {"May be remembered": self.may_remember, "After the cutoff": self.cannot_remember}
        return {title: part for title, part in named.items() if part}


def split_by_memory(
    agents: AgentSettings, llm: LlmSettings, dates: Sequence[datetime.date], curves: Mapping[str, Curve]
) -> Memory | None:
    """None if no model gave the views. Those that are replayed from an LLM run's folder still count."""
    if agents.kind != "llm" and not (agents.path and Path(agents.path).with_name("calls.jsonl").is_file()):
        return None
    cutoff = llm.cutoff_of(map(llm.model_for, agents.roles))
    clean = np.array([cutoff is not None and date > cutoff for date in dates[:-1]], bool)
    before, after = (
        _part(curves["mrc"].returns[days], curves["equal_weight"].returns[days]) for days in (~clean, clean)
    )
    if cutoff is None:
        verdict = (
            "POSSIBLY REMEMBERED: a model may know what followed these days, masked or not. "
            "Set llm.training_cutoff for each model, to see which days are clean."
        )
    elif after is None:
        verdict = f"POSSIBLY REMEMBERED: no day comes after the training cutoff, {cutoff}."
    else:
        verdict = (
            f"Only the {after.days:,} days after the training cutoff, {cutoff}, are free of the model's hindsight."
        )
    return Memory(cutoff, before, after, verdict)


def _part(returns: Floats, equal_weight: Floats) -> Part | None:
    if not len(returns):
        return None
    growth = np.cumprod(np.append(1.0, 1 + returns))
    fall, rival = float(drawdowns(growth).max()), float(np.prod(1 + equal_weight))
    return Part(
        len(returns),
        100 * (float(growth[-1]) - 1),
        sharpe(returns),
        100 * fall,
        sharpe(returns - equal_weight),
        100 * (rival - 1),
    )


class RegimeReturns(Struct, frozen=True):
    """Cumulative return in percent, by strategy and regime."""

    same_day: dict[str, dict[Label, float]]  # the paper's labelling, which has seen the return it labels
    known_before: dict[str, dict[Label, float]]


class LiveMark(Struct, frozen=True):
    """Marks a live state folder, which has no summary."""

    format_version: int
    venue: str


class Summary(Struct, frozen=True):
    format_version: int
    start: datetime.date
    end: datetime.date
    decisions: int
    simulated: bool
    agents: str
    strategies: dict[str, Metrics]
    regime_days: dict[Label, int]
    regime_returns: RegimeReturns
    fallbacks: dict[str, int]  # by coalition
    notices: list[str]
    data_digest: str
    versions: dict[str, str]
    llm: ModelUsage | None = None
    sharpe_intervals: SharpeIntervals | None = None
    abstentions: dict[str, int] = field(default_factory=dict)  # days without an opinion, by specialist
    capped: dict[str, int] = field(default_factory=dict)  # days on which a cap overruled the views, by limit
    memory: Memory | None = None  # where a model gave the views


def summarise(
    settings: Settings,
    decisions: Sequence[Decision],
    curves: Mapping[str, Curve],
    *,
    agents: str,
    data_digest: str,
    notices: Sequence[str] = (),
    llm: ModelUsage | None = None,
) -> Summary:
    labels = [decision.regime.label for decision in decisions]
    return Summary(
        format_version=FORMAT_VERSION,
        start=decisions[0].date,
        end=decisions[-1].date,
        decisions=len(decisions),
        simulated=settings.simulated,
        agents=agents,
        strategies={name: measure(curve, curves["equal_weight"]) for name, curve in curves.items()},
        regime_days={label: labels.count(label) for label in LABELS},
        regime_returns=RegimeReturns(
            same_day={name: return_pct_by_regime(curve.returns, labels[1:]) for name, curve in curves.items()},
            known_before={name: return_pct_by_regime(curve.returns, labels[:-1]) for name, curve in curves.items()},
        ),
        fallbacks=dict(Counter(name for each in decisions for name, view in each.views.items() if view.fallback)),
        notices=[*notices, *gather_notices(decisions)],
        data_digest=data_digest,
        versions={
            "mrc": __version__,
            "nautilus_trader": version("nautilus_trader"),
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
        llm=llm,
        sharpe_intervals=sharpe_intervals(curves["mrc"].returns, curves["equal_weight"].returns),
        abstentions=dict(count_abstentions(decisions)),
        capped=dict(count_capped(decisions)),
        memory=split_by_memory(settings.agents, settings.llm, [each.date for each in decisions], curves),
    )


def account_curve(decisions: Sequence[Decision]) -> Curve:
    return execution_curve((each.evidence.close, each.execution) for each in decisions if each.execution)


def execution_curve(days: Iterable[tuple[Mapping[str, float], ExecutionTrace]]) -> Curve:
    """An account's own curve, from each day's closes and trades. Slippage is what fills cost beyond the close."""
    rows: list[tuple[float, ...]] = []
    record = TrackRecord()
    for closes, execution in days:
        traded = fees = slippage = 0.0
        for order in execution.orders:
            close, sign = closes.get(order.asset), 1 if order.side == "buy" else -1
            for fill in order.fills:
                traded += fill.quantity * fill.price
                fees += fill.fee
                slippage += sign * fill.quantity * (fill.price - (close or fill.price))
        record.read(execution)
        scale = record.net_equity / execution.equity if execution.equity else 0.0
        rows.append((record.net_equity, traded * scale, fees, slippage))
    return Curve(*np.array(rows).T)
