"""Backtests from Python, as pandas frames."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from mrc.decision.deliberation import recorded_portfolios
from mrc.report.attribution import held_quantities, sources
from mrc.report.explanation import explain
from mrc.report.stored import read_run
from mrc.report.tear_sheet import run_statistics
from mrc.runs.folder import FILL_COLUMNS, fill_rows
from mrc.runs.names import find_run
from mrc.runs.records import widened
from mrc.settings import Settings, load_settings
from mrc.settings.loading import Config


class Run:
    """A backtest or a live state. Frames are indexed by date unless they say otherwise.

    Args:
        folder: What `mrc backtest` wrote, the name of a run under `runs/`, or the `--state` of `mrc live`.

    Raises:
        DataError: The folder is unfinished or damaged.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = find_run(folder)
        stored = read_run(self.folder)
        self._run = replace(stored, decisions=widened(stored.decisions))
        self._dates = pd.DatetimeIndex([decision.date for decision in self._run.decisions], name="date")

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r}, {self._run.summary.start} to {self._run.summary.end})"

    @property
    def name(self) -> str | None:
        """What `--name` or `mrc rename` called it."""
        return self._run.name

    @property
    def settings(self) -> Settings:
        """As in config.yaml."""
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
    def statistics(self) -> pd.DataFrame:
        """The report's figures, such as `cagr`, `sortino` and `beta_btc`, as fractions. A row for each strategy."""
        return pd.DataFrame.from_dict(run_statistics(self._run), orient="index")

    @property
    def equity(self) -> pd.DataFrame:
        """A column for each strategy, in the quote currency, at the close and before that day's trades."""
        return pd.DataFrame(dict(self._run.equity), self._dates)

    @property
    def returns(self) -> pd.DataFrame:
        """Each strategy's simple return since the close before, net of costs. The first day has none."""
        equity = self.equity
        return (equity / equity.shift() - 1).iloc[1:]

    @property
    def holdings(self) -> pd.DataFrame:
        """The quantity of each coin, and `cash`, at the close and before that day's trades."""
        return self._daily(held_quantities(self._run.decisions))

    @property
    def prices(self) -> pd.DataFrame:
        """Each coin's close in the quote currency; NaN on a day without a bar, and before a selection first had it."""
        closes = self._daily(decision.evidence.close for decision in self._run.decisions)
        return closes.reindex(columns=list(self._run.decisions[0].evidence.returns))

    @property
    def targets(self) -> pd.DataFrame:
        """The weight of each coin, and of `cash`, that was decided at the close."""
        return self._daily(decision.target for decision in self._run.decisions)

    @property
    def regimes(self) -> pd.DataFrame:
        """The regime's `score` and `label`."""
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
            for (name, view), weights in zip(
                decision.views.items(), recorded_portfolios(decision).tolist(), strict=True
            )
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
        """A row for each coalition and each step of risk control. A column sums to that day's target weight.

        Args:
            date: A day of the run.
        """
        day = explain(self._run, date)
        return pd.DataFrame(day.parts, sources(day.decision), list(day.decision.target))

    def _daily(self, rows: Iterable[Mapping[str, object]]) -> pd.DataFrame:
        return pd.DataFrame(list(rows), self._dates)


def run_backtest(
    config: Config | Sequence[Config] | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: str | Path | None = None,
    name: str | None = None,
) -> Run:
    """Run a backtest and write its folder, as `mrc backtest` does.

    Args:
        config: A YAML file's path, a shipped config's name, a dict, a `Settings`, or a list of those.
        overrides: Values by dotted key, such as `{"costs.fee_bps": 0}`.
        out: A new or empty folder. Without one, a new folder under `runs/`.
        name: What to call the run in reports and commands.

    Raises:
        MrcError: The settings or the data are unusable, or the run failed.
    """
    from mrc.backtesting.run import write_backtest

    folder, _ = write_backtest(load_settings(config, overrides), None if out is None else Path(out), name=name)
    return Run(folder)


def load_run(folder: str | Path) -> Run:
    """Open a stored run.

    Args:
        folder: What `mrc backtest` wrote, the name of a run under `runs/`, or the `--state` of `mrc live`.
    """
    return Run(folder)
