"""Skill or luck: the run's Sharpe ratio among councils whose views have been cut loose from the market."""

from dataclasses import replace
from functools import partial

import numpy as np

from mrc.council.arrays import EPSILON, Floats
from mrc.data.perception.market_day import BAR_DAYS
from mrc.errors import DataError
from mrc.report.stored import StoredRun
from mrc.research.recording import Recording
from mrc.research.statistics import permutation_p
from mrc.research.study import Study, describe_run, mean_row, plot, row
from mrc.research.workers import Workers
from mrc.runs.metrics import Metrics, measure

KINDS = {"time": "views shifted in time", "assets": "views shuffled across assets"}
LEVEL = 0.05
_FEWEST_DAYS = 30
_COUNCILS_A_JOB = 25

# The kind, and the number that seeds it.
type Placebo = tuple[str, int]


def placebo_study(run: StoredRun, councils: int, workers: Workers) -> Study:
    recording = Recording.of(run.decisions, run.settings)
    if len(recording.labels) < _FEWEST_DAYS:
        raise DataError(
            f"A placebo test needs {_FEWEST_DAYS} days, and the run has {len(recording.labels)}. Use a longer one."
        )
    placebos = [(list(KINDS)[number % 2], number) for number in range(councils)]
    jobs = [
        partial(measure_placebos, recording, placebos[at : at + _COUNCILS_A_JOB])
        for at in range(0, councils, _COUNCILS_A_JOB)
    ]
    results = [metrics for batch in workers.results(jobs) for metrics in batch]
    own = measure(
        recording.prices.trade(recording.decide(recording.settings), recording.settings),
        recording.prices.equal_weight(recording.settings),
    )

    rows, p_values, traces = [row("MRC", own)], {}, []
    for kind, words in KINDS.items():
        samples = [metrics for (each, _), metrics in zip(placebos, results, strict=True) if each == kind]
        sharpes = np.array([metrics.sharpe for metrics in samples])
        p_values[kind] = permutation_p(own.sharpe, sharpes)
        rows.append(mean_row(words, samples, p_value=p_values[kind]))
        traces.append(
            {
                "type": "histogram",
                "name": words,
                "x": sharpes.tolist(),
                "opacity": 0.65,
                "nbinsx": 40,
                "bingroup": "all",
            }
        )
    mark = {
        "type": "line",
        "x0": own.sharpe,
        "x1": own.sharpe,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "label": {"text": "this run", "textposition": "end", "yanchor": "bottom", "xanchor": "right"},
    }
    histogram = plot("Sharpe ratios of the placebo councils", traces, barmode="overlay", shapes=[mark], height=380)
    everyone = [row(f"{kind} {number}", metrics) for (kind, number), metrics in zip(placebos, results, strict=True)]
    columns = {"runs": ("Councils", "d"), "p_value": ("p", ".3f")}
    return Study(
        "Skill or luck",
        describe_run(run),
        rows,
        [verdict(p_values, councils)],
        [histogram],
        columns,
        {"placebos.csv": everyone},
    )


def verdict(p_values: dict[str, float], councils: int) -> str:
    """Two tests share the level, so each must pass half of it."""
    figures = f"p = {p_values['time']:.3f} for timing and {p_values['assets']:.3f} for the choice of assets"
    skills = [
        words for kind, words in (("time", "timing"), ("assets", "choice of assets")) if p_values[kind] <= LEVEL / 2
    ]
    if skills:
        return f"The agents' {' and '.join(skills)} did better than chance at the {LEVEL:.0%} level ({figures})."
    if 1 / (1 + councils // 2) > LEVEL / 2:
        return f"{councils} councils are too few to show skill at the {LEVEL:.0%} level ({figures}); use 80 or more."
    return f"The agents did no better than chance at the {LEVEL:.0%} level ({figures})."


def measure_placebos(recording: Recording, placebos: list[Placebo]) -> list[Metrics]:
    prices, settings = recording.prices, recording.settings
    equal_weight = prices.equal_weight(settings)
    return [
        measure(prices.trade(_loosened(recording, *each).decide(settings), settings), equal_weight) for each in placebos
    ]


def _loosened(recording: Recording, kind: str, number: int) -> Recording:
    """One shift or one shuffle for all days and coalitions, so that turnover and the coalitions' likeness stay."""
    random, days = np.random.default_rng([recording.settings.seed, number]), len(recording.labels)
    if kind == "assets":
        order = np.append(random.permutation(recording.views.shape[2] - 1), -1)
        return replace(recording, views=_onto_tradable(recording.views[:, :, order], recording))
    # The shift wraps around, and a view from the near future has seen the returns that it would be paid.
    margin = min(BAR_DAYS, days // 3)
    lag = int(random.integers(margin // 5, days - margin))
    return replace(
        recording,
        views=_onto_tradable(np.roll(recording.views, lag, axis=0), recording),
        labels=recording.labels[-lag:] + recording.labels[:-lag],
    )


def _onto_tradable(views: Floats, recording: Recording) -> Floats:
    """Weight that lands on a coin which cannot be traded goes to the others, lest placebos simply hold more cash."""
    tradable = np.array([state.tradable for state in recording.prices.states])[:, None, :]
    coins = np.where(tradable, views[:, :, :-1] + EPSILON, 0)
    cash = views[:, :, -1:]
    return np.concatenate([coins * (1 - cash) / coins.sum(axis=2, keepdims=True), cash], axis=2)
