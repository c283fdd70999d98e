"""A run's summary, and the estimate of its model calls, in the terminal."""

from typing import TYPE_CHECKING

from mrc.agents.llm.client.budget import context_needed
from mrc.agents.llm.usage import Usage
from mrc.cli.common import echo
from mrc.cli.output.tables import print_table
from mrc.runs.metrics import Curve, measure
from mrc.runs.summary import STRATEGY_NAMES, Memory, Summary
from mrc.settings import Settings
from mrc.settings.llm import LlmSettings
from mrc.settings.market import MarketSettings
from mrc.text import count

if TYPE_CHECKING:
    from mrc.decision.estimate import Estimate


def print_summary(summary: Summary, settings: Settings) -> None:
    echo()
    if summary.simulated:
        echo(f"SIMULATED MARKET (seed {settings.seed}): these figures say nothing about real returns.", "bold yellow")
    decisions = count(summary.decisions, "decision")
    echo(f"{summary.start} to {summary.end}: {decisions} on {settings.coins_in_words}", "bold")
    echo(f"Views: {summary.agents}")
    quote, start = settings.market.quote, f"{settings.capital:,.0f}"
    every = f", rebalanced {settings.execution.every}" if settings.execution.every != "daily" else ""
    echo(f"Net of {settings.costs.in_words}, from {start} {quote}{every}")
    if settings.market != MarketSettings():
        echo(f"Market: {settings.market.description}")

    rows = [
        [
            STRATEGY_NAMES[name],
            f"{metrics.cumulative_return_pct:,.2f}%",
            f"{metrics.sharpe:.2f}",
            f"{metrics.max_drawdown_pct:.2f}%",
            "-" if name == "equal_weight" else f"{metrics.information_ratio:.2f}",
            f"{metrics.turnover:.2%}",
            f"{metrics.fees + metrics.slippage:,.0f}",
        ]
        for name, metrics in summary.strategies.items()
    ]
    _print_figures(["Return", "Sharpe", "Max drawdown", "IR", "Turnover/day", f"Costs {quote}"], rows)
    if (intervals := summary.sharpe_intervals) is not None:
        (low, high), (behind, ahead) = intervals.sharpe, intervals.difference
        echo(f"95% intervals: Sharpe {low:.2f} to {high:.2f}; over equal weight's {behind:+.2f} to {ahead:+.2f}")
    if summary.memory is not None:
        _print_memory(summary.memory)
    if summary.llm is not None:
        _print_usage(summary.llm.roles, summary.llm.total, measured=True)
        spent = f" and spent ${summary.llm.spent_usd:,.4f}" if summary.llm.total.cost_usd is not None else ""
        echo(
            f"This run sent {summary.llm.requests_sent:,} requests{spent}. "
            f"Fallbacks: {sum(summary.fallbacks.values()):,}."
        )
    echo("Regime days: " + " / ".join(f"{days:,} {label}" for label, days in summary.regime_days.items()))
    for notice in summary.notices:
        echo(f"Note: {notice}", "yellow")


def _print_memory(memory: Memory) -> None:
    echo(memory.verdict, "bold yellow")
    if memory.cutoff is not None:
        titles, rows = ["Days", "Return", "Sharpe", "Equal weight", "IR"], []
        for title, part in memory.parts.items():
            figures = f"{part.return_pct:,.2f}%", f"{part.sharpe:.2f}", f"{part.equal_weight_return_pct:,.2f}%"
            rows.append([title, f"{part.days:,}", *figures, f"{part.information_ratio:.2f}"])
        _print_figures(titles, rows)


def print_methods(summary: Summary, defensive: Curve) -> None:
    echo("\nBoth methods on this SIMULATED market", "bold")
    titles, rows = ["Return", "Sharpe", "Max drawdown", "Turnover/day"], []
    methods = {"The paper's method": summary.strategies["mrc"], "Defensive": measure(defensive, defensive)}
    for name, each in methods.items():
        returned, fell = each.cumulative_return_pct, each.max_drawdown_pct
        rows.append([name, f"{returned:,.2f}%", f"{each.sharpe:.2f}", f"{fell:.2f}%", f"{each.turnover:.2%}"])
    _print_figures(titles, rows)


def print_estimate(estimate: "Estimate", llm: LlmSettings) -> None:
    total = estimate.total
    echo(
        f"\nEstimate for {estimate.days:,} days: {total.calls:,} calls to make, {estimate.cached:,} in the cache.",
        "bold",
    )
    _print_usage(estimate.roles, total, measured=False)
    if total.cost_usd is None:
        echo("For a cost, set llm.prices: {MODEL: {input: USD, output: USD}}, per million tokens.", "yellow")
    for key, cap, needed in (
        ("max_calls", llm.max_calls, total.calls),
        ("max_cost_usd", llm.max_cost_usd, total.cost_usd),
    ):
        if cap is not None and needed is not None and needed > cap:
            echo(f"llm.{key}={cap:g} would stop the run before its end; running it again resumes.", "yellow")
    if estimate.longest_prompt:
        needed = context_needed(estimate.longest_prompt, llm.max_tokens)
        echo(f"The longest prompt has {estimate.longest_prompt:,} tokens, so the server needs a context of {needed:,}.")
    echo("Tokens are approximate. Repairs, retries and a model's thinking come on top. Nothing was sent.")


def _print_figures(titles: list[str], rows: list[list[str]]) -> None:
    echo()
    print_table(["", *titles], rows, bold="MRC")
    echo()


def _print_usage(roles: dict[str, Usage], total: Usage, *, measured: bool) -> None:
    titles, rows = ["Calls", "Tokens in", "Tokens out", "Cost USD", *(["Cached", "Latency"] if measured else [])], []
    for role, usage in {**roles, "total": total}.items():
        counts = (f"{number:,}" for number in (usage.calls, usage.prompt_tokens, usage.completion_tokens))
        cost = "unknown" if usage.cost_usd is None else f"{usage.cost_usd:,.4f}"
        more = [f"{usage.cached:,}", f"{usage.mean_latency_seconds:.2f} s"] if measured else []
        rows.append([role, *counts, cost, *more])
    _print_figures(titles, rows)
