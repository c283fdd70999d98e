"""Runs a backtest and writes its folder."""

from pathlib import Path

from mrc.agents.building import describe_agents
from mrc.backtesting.engine import run_engine
from mrc.backtesting.inputs import Progress, load_inputs
from mrc.data.universe import as_stored
from mrc.data.window import HELD_BENCHMARKS
from mrc.report.pages import REPORT, write_report
from mrc.report.stored import StoredRun
from mrc.runs.folder import check_destination, new_folder, staged, write_run
from mrc.runs.notices import model_notices
from mrc.runs.summary import Summary, account_curve, summarise
from mrc.runs.suspect_bars import suspect_bar_notices
from mrc.settings import Settings
from mrc.trading.accounting.benchmarks import benchmark_curves


def write_backtest(
    settings: Settings, out: Path | None, progress: Progress | None = None, *, report: bool = True
) -> tuple[Path, Summary]:
    check_destination(out)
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
        if report:
            equity = {name: curve.equity for name, curve in curves.items()}
            write_report(StoredRun(settings, summary, decisions, equity), folder / REPORT)
    return out, summary
