"""`--from-run`: a new state takes over a backtest's ledger, and the method that earned it."""

from pathlib import Path
from typing import Any

from mrc.council.parameters import Parameters
from mrc.data.universe import is_open
from mrc.days import day_number
from mrc.errors import SettingsError
from mrc.live.state.folder import require_same
from mrc.live.state.journal import Journal
from mrc.runs.reading import read_lines, read_summary
from mrc.runs.records import Decision
from mrc.settings import Settings, load_settings
from mrc.settings.differences import require_same_method
from mrc.settings.python_values import plain


def method_of(run: Path) -> dict[str, Any]:
    """The settings that carry over: all but the run's dates, capital and data."""
    settings = _settings_of(run)
    keys = [*Parameters.__struct_fields__, "universe", "selection", "market", "costs", "execution", "seed"]
    tree = plain(settings)
    if settings.agents.kind == "recorded":
        return {key: tree[key] for key in keys}
    return {key: tree[key] for key in (*keys, "agents", "llm")} | {"llm.offline": False}


def days_to_take_over(run: Path, settings: Settings, journal: Journal, first_day: int) -> list[Decision]:
    """None are new to a state that began with this run."""
    theirs, owner = _settings_of(run), f"The run {run}"
    decisions = read_lines(run / "decisions.jsonl", Decision)
    if journal.last_day is not None:
        first, ours = next(decisions), journal.decisions()[0]
        if (first.date, first.target) != (ours.date, ours.target):
            raise SettingsError(f"This state did not begin with {run}, and has a ledger already. Leave out --from-run.")
        return []
    if not (is_open(theirs) and is_open(settings)):
        require_same("universe", theirs.universe, settings.universe, owner)
    require_same("agents", theirs.agents.names, settings.agents.names, owner)
    if theirs.prices_in_words != settings.prices_in_words:
        raise SettingsError(
            f"{owner} and this one are not both on real data. Start from a backtest on the same market."
        )
    require_same_method(theirs, settings, owner)
    if not (past := [each for each in decisions if day_number(each.date) < first_day]):
        raise SettingsError(f"{owner} has no day before the first live one. Start from an earlier backtest.")
    return past


def _settings_of(run: Path) -> Settings:
    read_summary(run)
    return load_settings(run / "config.yaml")
