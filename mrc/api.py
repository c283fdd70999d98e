"""Backtests from Python, as pandas frames."""

import datetime
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from mrc.report.attribution import portfolios, sources
from mrc.report.explanation import explain
from mrc.report.stored import read_run
from mrc.runs.folder import FILL_COLUMNS, fill_rows
from mrc.settings import Settings, load_settings


class Run:
    """A backtest or a live state. Frames are indexed by date unless they say otherwise."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._run = read_run(self.folder)
        self._dates = pd.DatetimeIndex([decision.date for decision in self._run.decisions], name="date")

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r}, {self._run.summary.start} to {self._run.summary.end})"

    @property
    def settings(self) -> Settings:
        return self._run.settings

    @property
    def summary(self) -> dict[str, Any]:
        """As in summary.json."""
        plain: dict[str, Any] = msgspec.to_builtins(self._run.summary)
        return plain

    @property
    def metrics(self) -> pd.DataFrame:
        """A row for each strategy."""
        return pd.DataFrame.from_dict(self.summary["strategies"], orient="index")

    @property
    def equity(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self._run.equity), self._dates)

    @property
    def targets(self) -> pd.DataFrame:
        return self._daily(decision.target for decision in self._run.decisions)

    @property
    def regimes(self) -> pd.DataFrame:
        return self._daily(msgspec.structs.asdict(decision.regime) for decision in self._run.decisions)

    @property
    def agent_weights(self) -> pd.DataFrame:
        """ω, before the regime multipliers."""
        return self._daily(decision.credit.omega for decision in self._run.decisions)

    @property
    def views(self) -> pd.DataFrame:
        """By date and coalition: its weights, `regime`, `rationale` and `fallback`."""
        rows = [
            (date, name, *weights, view.regime, view.rationale, view.fallback)
            for date, decision in zip(self._dates, self._run.decisions, strict=True)
            for (name, view), weights in zip(decision.views.items(), portfolios(decision).tolist(), strict=True)
        ]
        columns = ["date", "coalition", *self._run.decisions[0].target, "regime", "rationale", "fallback"]
        return pd.DataFrame(rows, columns=columns).set_index(["date", "coalition"])

    @property
    def fills(self) -> pd.DataFrame:
        """A row for each fill."""
        return pd.DataFrame(fill_rows(self._run.decisions), columns=list(FILL_COLUMNS)).astype(
            {"date": self._dates.dtype}
        )

    def contributions(self, date: str | datetime.date) -> pd.DataFrame:
        """A row for each coalition and each step of risk control. A column sums to that day's target weight."""
        day = explain(self._run, date)
        return pd.DataFrame(day.parts, sources(day.decision), list(day.decision.target))

    def _daily(self, rows: Iterable[Mapping[str, object]]) -> pd.DataFrame:
        return pd.DataFrame(list(rows), self._dates)


def run_backtest(
    config: str | Path | Settings | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: str | Path | None = None,
) -> Run:
    """`mrc backtest`: the arguments are its `-c`, `--set` and `--out`."""
    from mrc.backtesting.run import write_backtest

    folder, _ = write_backtest(load_settings(config, overrides), None if out is None else Path(out))
    return Run(folder)


def load_run(folder: str | Path) -> Run:
    """A backtest's folder, or a live state's."""
    return Run(folder)
