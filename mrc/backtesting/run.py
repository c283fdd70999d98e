"""Runs a backtest and writes its folder."""

from pathlib import Path

from mrc.agents.building import describe_agents
from mrc.data.universe import as_stored
from mrc.data.window import HELD_BENCHMARKS
from mrc.decision.inputs import Progress, load_inputs
from mrc.hosts.backtest import run_engine
from mrc.portfolio.benchmarks import benchmark_curves
from mrc.report.pages import plotly_path, run_page
from mrc.report.stored import StoredRun
from mrc.runs.folder import REPORT, check_destination, new_folder, staged, write_run
from mrc.runs.names import check_name, write_name
from mrc.runs.notices import model_notices, suspect_bar_notices
from mrc.runs.summary import Summary, account_curve, summarise
from mrc.settings import Settings


def write_backtest(
    settings: Settings,
    out: Path | None,
    progress: Progress | None = None,
    *,
    report: bool = True,
    name: str | None = None,
) -> tuple[Path, Summary]:
    check_destination(out)
    if report:
        plotly_path()  # a missing script is found now, not after the run
    name = None if name is None else check_name(name, out)
    inputs = load_inputs(settings)
    stored, settings = as_stored(inputs.settings, settings), inputs.settings
    decisions = run_engine(inputs, progress)
    calls = inputs.panel.calls()
    curves = {
        "mrc": account_curve(decisions),
        **benchmark_curves(settings, [each.evidence for each in decisions], inputs.market),
    }
    unpriced = [
        f"No {asset} benchmark: it has no prices here." for asset in HELD_BENCHMARKS if asset.lower() not in curves
    ]
    summary = summarise(
        settings,
        decisions,
        curves,
        agents=describe_agents(settings),
        data_digest=inputs.market.digest(),
        notices=inputs.notices
        + suspect_bar_notices(inputs.needed_market(), decisions, settings)
        + unpriced
        + model_notices(calls),
        llm=inputs.panel.usage(),
    )
    out = out or new_folder("demo" if settings.simulated else settings.agents.kind)
    with staged(out) as folder:
        write_run(folder, stored, decisions, curves, summary, calls)
        if name:
            write_name(folder, name)
        if report:
            equity = {strategy: curve.equity for strategy, curve in curves.items()}
            run_page(StoredRun(stored, summary, decisions, equity, name=name)).write(folder / REPORT)
    return out, summary
