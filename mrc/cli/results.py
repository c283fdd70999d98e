"""A run's summary in the terminal."""

from rich import box
from rich.table import Table

from mrc.cli.common import console, say
from mrc.runs.summary import STRATEGY_NAMES, Summary
from mrc.settings import Settings


def print_summary(summary: Summary, settings: Settings) -> None:
    say()
    if summary.simulated:
        say(f"SIMULATED MARKET (seed {settings.seed}): these figures say nothing about real returns.", "bold yellow")
    say(f"{summary.start} to {summary.end}: {summary.decisions:,} decisions on {len(settings.universe)} assets", "bold")
    say(f"Views: {summary.agents}")
    costs = settings.costs
    say(
        f"Net of a {costs.fee_bps:g} bps fee and {costs.slippage_bps:g} bps slippage, from {settings.capital:,.0f} USDT"
    )

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("", no_wrap=True)
    for title in ("Return", "Sharpe", "Max drawdown", "IR", "Turnover/day", "Costs USDT"):
        table.add_column(title, justify="right", overflow="fold")
    for name, metrics in summary.strategies.items():
        table.add_row(
            STRATEGY_NAMES[name],
            f"{metrics.cumulative_return_pct:,.2f}%",
            f"{metrics.sharpe:.2f}",
            f"{metrics.max_drawdown_pct:.2f}%",
            "-" if name == "equal_weight" else f"{metrics.information_ratio:.2f}",
            f"{metrics.turnover:.2%}",
            f"{metrics.fees + metrics.slippage:,.0f}",
            style="bold" if name == "mrc" else None,
        )
    console.print(table)
    say("Regime days: " + " / ".join(f"{days:,} {label}" for label, days in summary.regime_days.items()))
    for notice in summary.notices:
        say(f"Note: {notice}", "yellow")
