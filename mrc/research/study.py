"""A study's result, and its folder."""

import datetime
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from msgspec.structs import asdict

from mrc.council.arrays import Floats
from mrc.report.pages import Page
from mrc.report.stored import StoredRun
from mrc.runs.folder import REPORT, RESULTS, write_table
from mrc.runs.metrics import Metrics

# With their titles and formats. A column `<metric>_std` is shown as ± beside its metric.
METRICS = {
    "cumulative_return_pct": ("Return %", ",.1f"),
    "sharpe": ("Sharpe", ".2f"),
    "max_drawdown_pct": ("Max DD %", ".1f"),
    "information_ratio": ("IR", ".2f"),
    "turnover": ("Turnover", ".1%"),
}

type Row = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Study:
    """`columns` are the further ones to show. results.csv has every key of every row."""

    title: str
    context: list[str]
    rows: list[Row]
    findings: list[str]
    plots: list[dict[str, Any]]
    columns: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    details: Mapping[str, list[Row]] = field(default_factory=dict)  # further tables, by file name
    failures: list[str] = field(default_factory=list)
    shown: Mapping[str, str] = field(default_factory=dict)  # the titles of the `details` that are shown too

    def tables(self) -> list[tuple[str, list[str], list[list[str]]]]:
        """Each one's title, header and cells."""
        further = [(title, self.details[name]) for name, title in self.shown.items() if self.details[name]]
        return [(title, *self._table(rows)) for title, rows in [("", self.rows), *further]]

    def _table(self, rows: list[Row]) -> tuple[list[str], list[list[str]]]:
        columns = {
            key: form
            for key, form in {**METRICS, **self.columns}.items()
            if any(each.get(key) is not None for each in rows)
        }
        cells = [[each["name"], *(_cell(each, key, form) for key, (_, form) in columns.items())] for each in rows]
        return [title for title, _ in columns.values()], cells


def row(name: str, metrics: Metrics | None, **more: object) -> Row:
    figures = asdict(metrics) if metrics else {}
    return {"name": name, **{key: figures.get(key) for key in METRICS}, **more}


def mean_row(name: str, samples: Sequence[Metrics], **more: object) -> Row:
    values = {key: [getattr(each, key) for each in samples] for key in METRICS}
    spreads = {f"{key}_std": stdev(each) if len(each) > 1 else None for key, each in values.items()}
    return {
        "name": name,
        **{key: fmean(each) if each else None for key, each in values.items()},
        **spreads,
        "runs": len(samples),
        **more,
    }


def describe_run(run: StoredRun) -> list[str]:
    summary, costs = run.summary, run.settings.costs
    return [
        f"{summary.start} to {summary.end}, on {run.settings.prices_in_words}, at {costs.in_words}.",
        f"Views: {summary.agents}.",
    ]


def plot(title: str, traces: list[dict[str, Any]], **layout: Any) -> dict[str, Any]:
    return {"title": title, "traces": traces, "layout": layout}


def line(name: str, x: Sequence[object], y: Sequence[float] | Floats, **more: object) -> dict[str, Any]:
    """Plotly reads tags in a name, so it is escaped."""
    return {
        "name": html.escape(name, quote=False),
        "x": list(x),
        "y": [round(float(value), 5) for value in y],
        "mode": "lines",
        **more,
    }


def curves_plot(curves: Mapping[str, tuple[Sequence[datetime.date], Floats]]) -> dict[str, Any]:
    traces = [line(name, dates, equity / equity[0]) for name, (dates, equity) in curves.items()]
    return plot("Growth of 1, on a log scale", traces, yaxis={"type": "log", "hoverformat": ".2f"}, height=480)


def sharpe_bars(rows: Sequence[Row]) -> dict[str, Any]:
    shown = [each for each in rows if each["sharpe"] is not None]
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": "",
        "y": [html.escape(each["name"], quote=False) + " " for each in shown],
        "x": [each["sharpe"] for each in shown],
        "error_x": {"array": [each.get("sharpe_std") for each in shown], "color": "#7c8898"},
    }
    layout = {"yaxis": {"autorange": "reversed", "type": "category"}, "xaxis": {"hoverformat": ".2f"}}
    return plot("Sharpe ratio", [bars], **layout, hovermode="y", height=60 + 24 * len(shown))


def write_study(study: Study, folder: Path) -> None:
    Page("study.html", ["study.js"], study.plots, {"study": study}).write(folder / REPORT)
    for name, rows in {**study.details, RESULTS: study.rows}.items():
        keys = list({key: None for each in rows for key in each})
        write_table(folder / name, keys, ([each.get(key) for key in keys] for each in rows))


def _cell(figures: Row, key: str, form: str) -> str:
    value, spread = figures.get(key), figures.get(f"{key}_std")
    return "" if value is None else format(value, form) + ("" if spread is None else f" ±{spread:{form}}")
