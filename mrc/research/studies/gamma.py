"""Whether the agents' Shapley values keep their order as γ, the Sharpe ratio's weight in a value, varies."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mrc.council.arrays import Floats
from mrc.report.stored import StoredRun
from mrc.research.replay import RunReplay
from mrc.research.study import Study, describe_run, line, plot, row
from mrc.runs.metrics import measure
from mrc.settings import Settings, load_settings


def gamma_study(run: StoredRun, gammas: Sequence[float]) -> Study:
    replay, own = RunReplay.of(run.decisions, run.settings), run.settings.credit.sharpe_weight
    played = {
        gamma: _play(replay, load_settings(run.settings, {"credit.sharpe_weight": gamma}))
        for gamma in sorted({*gammas, own})
    }
    equal_weight, rows = replay.prices.equal_weight(run.settings), []
    for gamma, (shapley, targets) in played.items():
        metrics = measure(replay.prices.trade(targets, run.settings), equal_weight)
        rows.append(
            row(f"γ = {gamma:g}", metrics, gamma=gamma, rank_correlation=rank_correlation(shapley, played[own][0]))
        )
    pairs = [
        {"gamma": one, "other": other, "rank_correlation": rank_correlation(played[one][0], played[other][0])}
        for one, other in combinations(played, 2)
    ]
    known = [value for each in pairs if (value := each["rank_correlation"]) is not None]
    findings = [
        f"Spearman's correlation of the agents' Shapley values with those at γ = {own:g}, as a mean over days.",
        f"The least between any two γ is {min(known):.2f}." if known else "There are no two orders to compare.",
    ]
    trace = line("", list(played), [each["rank_correlation"] or 0.0 for each in rows], mode="lines+markers")
    plots = [plot("Rank correlation by γ", [trace], yaxis={"hoverformat": ".3f"})]
    columns = {"rank_correlation": ("Rank corr.", ".3f")}
    return Study("Shapley values across γ", describe_run(run), rows, findings, plots, columns, {"pairs.csv": pairs})


def rank_correlation(one: Floats, other: Floats) -> float | None:
    """Of each day's rows, averaged over the days on which both have an order."""
    from scipy.stats import rankdata

    first, second = (rankdata(each.round(12), axis=1) - (each.shape[1] + 1) / 2 for each in (one, other))
    scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    return float(((first * second).sum(axis=1)[scale > 0] / scale[scale > 0]).mean()) if scale.any() else None


def _play(replay: RunReplay, settings: Settings) -> tuple[Floats, Floats]:
    outcomes = list(replay.outcomes(settings))
    return np.array([each.credit.shapley for each in outcomes]), np.array([each.target for each in outcomes])
