"""The council's decisions up to the last close, as a backtest would make them."""

import datetime
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from mrc.agents.llm.rehearsal import Rehearsal
from mrc.decision.direct import decide_directly
from mrc.decision.estimate import Estimate
from mrc.decision.inputs import Inputs, Progress, load_inputs
from mrc.errors import DataError, SettingsError
from mrc.runs.reading import damaged, read_lines, read_summary
from mrc.runs.records import Decision
from mrc.settings import Settings, load_settings
from mrc.settings.differences import differences, in_words

# They do not touch a stored day's views or target.
_FREE = ("end", "catalog", "capital", "costs", "execution", "llm", "fetch", "live")
_REVISION = 0.01


@dataclass(frozen=True, slots=True)
class History:
    inputs: Inputs
    decisions: list[Decision]
    warnings: list[str]


def settings_of(run: Path) -> Settings:
    read_summary(run)
    return load_settings(run / "config.yaml", {"llm.offline": False})


def stored_days(run: Path, settings: Settings) -> list[Decision]:
    """The ledger to go on from."""
    for key, (theirs, ours) in differences([settings_of(run), settings]).items():
        if key.partition(".")[0] not in _FREE:
            raise SettingsError(
                f"The run {run} has {key}={in_words(theirs)}, not {in_words(ours)}, and its ledger holds only for "
                "that. Leave out that setting, or --from-run."
            )
    days = list(read_lines(run / "decisions.jsonl", Decision))
    if len(days) != read_summary(run).decisions:
        raise damaged(run / "decisions.jsonl", "it does not have every day of the run")
    return days


def estimate(settings: Settings, past: Sequence[Decision], progress: Progress) -> Estimate:
    history = decide(settings, past, progress, Rehearsal)
    return Estimate.of(history.inputs.panel.calls(), max(0, history.inputs.days - len(past)))


def decide(
    settings: Settings,
    past: Sequence[Decision],
    progress: Progress,
    asker: Callable[[Settings], Rehearsal] | None = None,
) -> History:
    inputs = load_inputs(settings, asker)
    with closing(inputs.panel):
        decisions = list(past[: inputs.days])
        warnings = _revisions(inputs, decisions)
        for decision in decide_directly(inputs, decisions.copy()):
            decisions.append(decision)
            progress(len(decisions), inputs.days)
    return History(inputs, decisions, warnings)


def _revisions(inputs: Inputs, past: Sequence[Decision]) -> list[str]:
    """A ledger that was earned on other prices is not this market's."""
    changes: list[tuple[float, str, datetime.date]] = []
    for decision, day in zip(past, inputs.market_days(), strict=False):
        changes += [
            (abs(day.closes.get(asset, 0.0) / close - 1), asset, decision.date)
            for asset, close in decision.evidence.close.items()
            if day.closes.get(asset) != close
        ]
    if not changes:
        return []
    size, asset, date = max(changes)
    fact = f"The catalog's prices are not those of the run: {asset} on {date} is off by {size:.2%}"
    if size > _REVISION:
        raise DataError(f"{fact}. Name the run's --catalog, or leave out --from-run.")
    return [f"{fact}. The run's ledger is kept."]
