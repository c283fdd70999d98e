"""One day's five layers in the terminal."""

from collections.abc import Iterable, Sequence
from functools import partial

from mrc.cli.common import console, echo
from mrc.cli.output.tables import print_table
from mrc.decision.deliberation import recorded_portfolios
from mrc.report.attribution import STEP_WORDS, held_weights, source_words
from mrc.report.explanation import Explanation
from mrc.runs.records import Decision
from mrc.runs.summary import Summary
from mrc.text import printable

_LISTED = 4
_BAR_WIDTH = 22
# What the columns mean, by a table's first one.
_KEYS = {
    "Points": ["Points: what each cause adds to the weight, in percentage points."],
    "Close": [
        "Trend: the return over overlays.return_days; - if it cannot be traded.",
        "On-chain z: how unusual its activity is, in standard deviations.",
        "Channels up: the share of its price channels that last broke upwards.",
        "Volatility: of its daily returns, for a year.",
    ],
    "Shapley": [
        "Shapley: what the agent adds to a coalition's value, on average.",
        "Mixed: its share of that credit, mixed with equal shares.",
        "Weight: the same, unless one agent leads so far that it takes most.",
        "Multiplier: how much this regime favours the agent.",
        "Say: weight times multiplier, scaled to add up to 100%.",
    ],
    "Sharpe": [
        "Sharpe: of the coalition's own past views, with recent days counting more.",
        "Value: that Sharpe ratio and their return, as one score.",
        "Share: how much of the council's portfolio is this coalition's view.",
    ],
    "Held": [
        "Held: the weight at the close, before trading.",
        "Council, Target: the weight before and after risk control.",
    ],
}


def print_explanation(day: Explanation, summary: Summary) -> None:
    decision = day.decision
    names = [day.asset] if day.asset else list(decision.target)
    console.print(printable(" ".join(day.sentences)))
    echo(f"(SIMULATED market; {summary.agents})" if summary.simulated else f"({summary.agents})", "dim")
    if day.asset:
        _waterfall(day, day.asset)
    for layer in (_evidence, _views, _credit, _blend, _risk, partial(_orders, quote=day.quote)):
        layer(decision, names)


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A last column without a title holds words or bars."""
    echo(f"\n{title}", "bold")
    print_table(["", *header], list(rows), words=(0,) if header[-1] else (0, len(header)))
    for line in _KEYS.get(header[0], ()):
        if line.partition(":")[0].split(", ")[0] in header:
            echo(line, "dim")


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _waterfall(day: Explanation, asset: str) -> None:
    parts = day.parts[:, list(day.decision.target).index(asset)]
    ends = parts.cumsum()
    scale = _BAR_WIDTH / max(float(ends.max()), 1e-9)
    rows = []
    for name, part, end in zip(source_words(day.decision), parts.tolist(), ends.tolist(), strict=True):
        if abs(part) > 1e-12:
            left, right = sorted(round(level * scale) for level in (end - part, end))
            bar = " " * left + ("█" if part > 0 else "░") * (right - left) if right > left else " " * left + "▏"
            rows.append([name, f"{100 * part:+.2f}", f"{end:.2%}", bar])
    _table(
        f"Why this weight in {asset}",
        ["Points", "So far", ""],
        [*rows, ["target", "", f"{day.decision.target[asset]:.2%}", ""]],
    )


def _evidence(decision: Decision, names: list[str]) -> None:
    seen = decision.evidence
    columns = [(seen.close, ",.8g"), (seen.returns, "+.1%"), (seen.trend, "+.1%"), (seen.activity, "+.2f")]
    if seen.trend_share:
        columns += [(seen.trend_share, ".0%"), (seen.volatility, ".0%")]
    rows = ([name, *(_shown(values.get(name), form) for values, form in columns)] for name in names if name != "cash")
    _table("1. Evidence", ["Close", "1 day", "Trend", "On-chain z", "Channels up", "Volatility"][: len(columns)], rows)
    signals = (f"{name} {each.value:.6g}" for name, each in seen.signals.items() if not name.startswith("onchain/"))
    console.print(printable(f"Signals: {', '.join(signals) or 'none'}"), style="dim")


def _views(decision: Decision, names: list[str]) -> None:
    echo("\n2. Views", "bold")
    for (coalition, view), row in zip(decision.views.items(), recorded_portfolios(decision).tolist(), strict=True):
        weights = {name: weight for name, weight in zip(decision.target, row, strict=True) if name in names}
        largest = sorted(weights, key=lambda name: (name != "cash", -weights[name]))[: _LISTED + 1]
        echo(f"{coalition} ({view.regime}): " + ", ".join(f"{name} {weights[name]:.1%}" for name in largest), "cyan")
        if view.fallback:
            echo(f"  An earlier view stands in, as {view.fallback}.", "yellow")
        if view.rationale:
            echo("  " + " ".join(view.rationale.split()))


def _credit(decision: Decision, _: list[str]) -> None:
    credit, blend = decision.credit, decision.blend
    rows = (
        [
            name,
            f"{credit.shapley[name]:+.3f}",
            f"{credit.mixture[name]:.1%}",
            f"{omega:.1%}",
            f"{blend.multipliers[name]:.2f}",
            f"{blend.adjusted[name]:.1%}",
        ]
        for name, omega in credit.omega.items()
    )
    _table(f"3. Credit, after {credit.settled:,} returns", ["Shapley", "Mixed", "Weight", "Multiplier", "Say"], rows)
    echo(f"{blend.kappa:.0%} of the weight stands behind {blend.consensus}, led by {blend.leader}.", "dim")


def _blend(decision: Decision, _: list[str]) -> None:
    credit, shares = decision.credit, decision.blend.shares
    rows = (
        [name, f"{credit.sharpe[name]:.2f}", f"{credit.values[name]:.3f}", f"{shares[name]:.1%}"] for name in shares
    )
    _table("4. Blend", ["Sharpe", "Value", "Share"], rows)


def _risk(decision: Decision, names: list[str]) -> None:
    echo("\n5. Risk control, in points of weight", "bold")
    for step in decision.risk.steps:
        moved = sorted((name for name in step.effect if name in names), key=lambda name: -abs(step.effect[name]))
        effects = ", ".join(f"{name} {100 * step.effect[name]:+.2f}" for name in moved[:_LISTED])
        drivers = ", ".join(f"{name.replace('_', ' ')} {value:.2f}" for name, value in step.drivers.items())
        if effects:
            outcome = f"{effects} ({drivers})" if drivers else effects
        else:
            outcome = "no effect" if step.enabled else "switched off"
        echo(f"{STEP_WORDS.get(step.name, step.name):20} {outcome}", None if effects else "dim")


def _orders(decision: Decision, names: list[str], quote: str) -> None:
    account, held, rows = decision.execution, held_weights(decision), []
    reasons = account.skipped | dict.fromkeys(account.frozen, "frozen") if account else {}
    for name in names:
        weights = [
            name,
            f"{held.get(name, 0):.2%}",
            f"{decision.blend.council[name]:.2%}",
            f"{decision.target[name]:.2%}",
        ]
        orders = [order for order in account.orders if order.asset == name] if account else []
        for order in orders:
            value, fee = sum(fill.quantity * fill.price for fill in order.fills), sum(fill.fee for fill in order.fills)
            rows.append([*weights, f"{order.side} {order.quantity:,.6g}", f"{value:,.2f}", f"{fee:,.2f}", order.status])
        if not orders:
            rows.append([*weights, "", "", "", reasons.get(name, "")])
    _table("Target, orders and fills", ["Held", "Council", "Target", "Order", quote, "Fee", ""], rows)
