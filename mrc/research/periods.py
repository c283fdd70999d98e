"""A run's results over some of its days: by regime, and after a burn-in."""

import math
from collections.abc import Sequence

import numpy as np

from mrc.council.arrays import CASH, Flags
from mrc.council.regime import LABELS
from mrc.errors import SettingsError
from mrc.report.stored import StoredRun
from mrc.research.recording import Prices
from mrc.research.study import Study, describe_run, line, plot, row
from mrc.runs.metrics import Curve, Metrics, measure
from mrc.runs.summary import STRATEGY_NAMES, account_curve

_CONFIDENCES = (0.0, 0.25, 0.5, 0.75, 0.9)


def regimes_study(run: StoredRun) -> Study:
    curves = stored_curves(run)
    labels = np.array([decision.regime.label for decision in run.decisions])
    cash = np.array([decision.target[CASH] for decision in run.decisions[:-1]])
    rows, plots = [], []
    for labelling, of_return in (("known before", labels[:-1]), ("same day", labels[1:])):
        found = []
        for label in LABELS:
            days = of_return == label
            for name, metrics in _measure_days(curves, days).items() if days.any() else ():
                held = float(cash[days].mean()) if name == "mrc" else None
                more = {
                    "strategy": name,
                    "labelling": labelling,
                    "regime": label,
                    "days": int(days.sum()),
                    "cash": held,
                }
                found.append(row(f"{label} ({labelling}): {STRATEGY_NAMES[name]}", metrics, **more))
        bars = [
            {
                "type": "bar",
                "name": STRATEGY_NAMES[name],
                "x": [each["regime"] for each in own],
                "y": [each["cumulative_return_pct"] for each in own],
            }
            for name in curves
            for own in [[each for each in found if each["strategy"] == name]]
        ]
        plots.append(
            plot(f"Return by regime, labelled {labelling}", bars, yaxis={"ticksuffix": "%", "hoverformat": ".1f"})
        )
        rows += found
    finding = (
        "Known before: the label when the position was taken. "
        "Same day: the paper's, which has seen the return that it labels."
    )
    return Study(
        "Results by regime", describe_run(run), rows, [finding], plots, {"days": ("Days", "d"), "cash": ("Cash", ".0%")}
    )


def burn_in_study(run: StoredRun, days: Sequence[int] | None) -> Study:
    """By default, the days that credit needs to reach each level of confidence: ⌈−λ ln(1 − α)⌉."""
    curves, count, pace = stored_curves(run), len(run.decisions) - 1, run.settings.credit.burn_in_days
    if days and max(days) > count - 2:
        raise SettingsError(f"A burn-in of {max(days)} days leaves too few of the run's {count} returns. Lower --days.")
    skips = sorted(
        skip
        for skip in set(days or (math.ceil(-pace * math.log(1 - level)) for level in _CONFIDENCES))
        if skip <= count - 2
    )
    results = {skip: _measure_days(curves, np.arange(count) >= skip) for skip in skips}
    rows = [
        row(
            f"after {skip} days: {STRATEGY_NAMES[name]}",
            metrics,
            strategy=name,
            burn_in_days=skip,
            confidence=1 - math.exp(-skip / pace),
        )
        for skip, by_name in results.items()
        for name, metrics in by_name.items()
    ]
    lines = [
        line(STRATEGY_NAMES[name], skips, [results[skip][name].sharpe for skip in skips], mode="lines+markers")
        for name in curves
    ]
    sharpes = [each["mrc"].sharpe for each in results.values()]
    finding = (
        f"Leaving out the first {skips[0]} to {skips[-1]} days puts MRC's Sharpe ratio "
        f"between {min(sharpes):.2f} and {max(sharpes):.2f}."
    )
    plots = [plot("Sharpe ratio by days left out", lines, yaxis={"hoverformat": ".2f"})]
    return Study("Burn-in", describe_run(run), rows, [finding], plots, {"confidence": ("α", ".2f")})


def stored_curves(run: StoredRun) -> dict[str, Curve]:
    """The held coins trade on their first day only, which is left out of their turnover here."""
    idle = np.zeros(len(run.decisions))
    curves = {name: Curve(equity, idle, idle, idle) for name, equity in run.equity.items()}
    equal_weight = Prices.of(run.decisions, run.settings).equal_weight(run.settings)
    return curves | {"mrc": account_curve(run.decisions), "equal_weight": equal_weight}


def _measure_days(curves: dict[str, Curve], days: Flags) -> dict[str, Metrics]:
    """As if those days' returns had followed one another."""
    joined = {}
    for name, curve in curves.items():
        equity = np.cumprod(np.append(1.0, 1 + curve.returns[days]))
        turnover = (curve.traded / curve.equity)[:-1][days]
        joined[name] = Curve(equity, equity * np.append(turnover, turnover.mean()), equity * 0, equity * 0)
    return {name: measure(curve, joined["equal_weight"]) for name, curve in joined.items()}
