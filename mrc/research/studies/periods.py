"""A run's results over some of its days: by regime, and after a burn-in."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mrc.council.arrays import Flags, Floats
from mrc.council.regime import LABELS
from mrc.errors import SettingsError
from mrc.report.stored import StoredRun
from mrc.research.replay import Prices, RunReplay
from mrc.research.study import Row, Study, describe_run, line, plot, row
from mrc.runs.metrics import Curve, Metrics, measure
from mrc.runs.summary import STRATEGY_NAMES, account_curve

LABELLINGS = ("known before", "same day")
REGIME_COLUMNS = {"days": ("Days", "d"), "cash": ("Cash", ".0%")}
_CONFIDENCES = (0.0, 0.25, 0.5, 0.75, 0.9)

type _Labels = NDArray[np.str_]


def regimes_study(run: StoredRun) -> Study:
    curves, replay = stored_curves(run), RunReplay.of(run.decisions, run.settings)
    labels, rows, plots = np.array([decision.regime.label for decision in run.decisions]), [], []
    equal_weight = curves["equal_weight"]
    for labelling in LABELLINGS:
        found = [
            row(f"{label} ({labelling}): {STRATEGY_NAMES[name]}", metrics, strategy=name, **more)
            for name, label, metrics, more in by_regime(
                curves, equal_weight, {"mrc": replay.targets}, labels, labelling
            )
        ]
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
    views = replay.coalition_views()
    alone = {name: replay.prices.trade(each, run.settings) for name, each in views.items()}
    coalitions = [
        row(f"{label} ({labelling}): {name}", metrics, coalition=name, **more)
        for labelling in LABELLINGS
        for name, label, metrics, more in by_regime(alone, equal_weight, views, labels, labelling)
    ]
    details, shown = {"coalitions.csv": coalitions}, {"coalitions.csv": "Each coalition alone"}
    return Study("Results by regime", describe_run(run), rows, [finding], plots, REGIME_COLUMNS, details, shown=shown)


def by_regime[Key](
    curves: Mapping[Key, Curve], benchmark: Curve, targets: Mapping[Key, Floats], labels: _Labels, labelling: str
) -> Iterator[tuple[Key, str, Metrics, Row]]:
    """Each curve's metrics on the days of each label."""
    cash = {name: each[:-1, -1] for name, each in targets.items()}
    for label in LABELS:
        days = (labels[:-1] if labelling == LABELLINGS[0] else labels[1:]) == label
        for name, metrics in _measure_days(curves, benchmark, days).items() if days.any() else ():
            held = float(cash[name][days].mean()) if name in cash else None
            yield name, label, metrics, {"labelling": labelling, "regime": label, "days": int(days.sum()), "cash": held}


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
    results = {skip: _measure_days(curves, curves["equal_weight"], np.arange(count) >= skip) for skip in skips}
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
    equal_weight = Prices.of(run.decisions).equal_weight(run.settings)
    return curves | {"mrc": account_curve(run.decisions), "equal_weight": equal_weight}


def _measure_days[Key](curves: Mapping[Key, Curve], benchmark: Curve, days: Flags) -> dict[Key, Metrics]:
    return {name: measure(_joined(curve, days), _joined(benchmark, days)) for name, curve in curves.items()}


def _joined(curve: Curve, days: Flags) -> Curve:
    """As if those days' returns had followed one another."""
    equity = np.cumprod(np.append(1.0, 1 + curve.returns[days]))
    turnover = (curve.traded / curve.equity)[:-1][days]
    return Curve(equity, equity * np.append(turnover, turnover.mean()), equity * 0, equity * 0)
