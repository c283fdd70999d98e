"""An LLM run's result, split into the days that its model may remember and those that it cannot."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct

from mrc.council.arrays import Floats
from mrc.runs.metrics import Curve, drawdowns, sharpe
from mrc.settings.llm import LlmSettings
from mrc.settings.tree import AgentSettings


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
