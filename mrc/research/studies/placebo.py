"""Skill or luck: the run's Sharpe ratio among councils whose views are shifted in time or shuffled across assets."""

from dataclasses import replace
from functools import partial
from itertools import batched
from typing import NamedTuple

import numpy as np

from mrc.council.arrays import EPSILON, Floats
from mrc.data.market import Integers
from mrc.data.perception.market_day import BAR_DAYS
from mrc.errors import DataError
from mrc.report.stored import StoredRun
from mrc.research.replay import RunReplay
from mrc.research.runner.workers import Workers
from mrc.research.statistics import independent_days, outlier_p, permutation_p, positive_mean_p
from mrc.research.study import Study, describe_run, mean_row, plot, row
from mrc.runs.metrics import Curve, Metrics, measure

KINDS = {"time": "views shifted in time", "assets": "views shuffled across assets"}
LEVEL = 0.05
_FEWEST_DAYS = 30
_COUNCILS_A_JOB = 25
_FEWEST_STRETCHES = 5

# The kind, and the number that seeds it.
type Placebo = tuple[str, int]


class Result(NamedTuple):
    metrics: Metrics
    scaled: Floats  # daily returns over their standard deviation


def placebo_study(run: StoredRun, councils: int, workers: Workers) -> Study:
    replay = RunReplay.of(run.decisions, run.settings)
    if len(replay.labels) < _FEWEST_DAYS:
        raise DataError(
            f"A placebo test needs {_FEWEST_DAYS} days, and the run has {len(replay.labels)}. Use a longer one."
        )
    placebos = [(list(KINDS)[number % 2], number) for number in range(councils)]
    jobs = [partial(measure_placebos, replay, batch) for batch in batched(placebos, _COUNCILS_A_JOB)]
    results = [each for batch in workers.results(jobs) for each in batch]
    own = measure_council(replay, replay.prices.equal_weight(replay.settings))

    rows, p_values, traces = [row("MRC", own.metrics)], {}, []
    for kind, words in KINDS.items():
        samples = [result for (each, _), result in zip(placebos, results, strict=True) if each == kind]
        p_values[kind] = placebo_p(replay, kind, own, samples)
        rows.append(mean_row(words, [each.metrics for each in samples], p_value=p_values[kind]))
        traces.append(
            {
                "type": "histogram",
                "name": words,
                "x": [each.metrics.sharpe for each in samples],
                "opacity": 0.65,
                "nbinsx": 40,
                "bingroup": "all",
            }
        )
    mark = {
        "type": "line",
        "x0": own.metrics.sharpe,
        "x1": own.metrics.sharpe,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": "#d6497f", "width": 2},  # reads on both themes
        "label": {"text": "this run", "textposition": "end", "yanchor": "bottom", "xanchor": "right"},
    }
    histogram = plot("Sharpe ratios of the placebo councils", traces, barmode="overlay", shapes=[mark], height=380)
    everyone = [row(f"{kind} {number}", each.metrics) for (kind, number), each in zip(placebos, results, strict=True)]
    columns = {"runs": ("Councils", "d"), "p_value": ("p", ".3f")}
    return Study(
        "Skill or luck",
        describe_run(run),
        rows,
        [verdict(p_values, councils, independent_shifts(replay))],
        [histogram],
        columns,
        {"placebos.csv": everyone},
    )


def placebo_p(replay: RunReplay, kind: str, own: Result, placebos: list[Result]) -> float:
    """A shuffle's rank is exact. Shifts of slow views resemble one another, so their rank alone finds skill in noise.

    There the run must also lie outside their spread, counted as the few independent ones that they are, and its
    daily lead over their mean must be more than noise.
    """
    sharpes = np.array([each.metrics.sharpe for each in placebos])
    rank = permutation_p(own.metrics.sharpe, sharpes)
    if kind == "assets":
        return rank
    lead = own.scaled - np.mean([each.scaled for each in placebos], axis=0)
    return max(rank, outlier_p(own.metrics.sharpe, sharpes, independent_shifts(replay)), positive_mean_p(lead))


def finds_skill(replay: RunReplay, kind: str, placebos: int, level: float = LEVEL / 2) -> bool:
    """One test's verdict alone. It stops once so many placebos have done better that the rank rules skill out."""
    equal_weight, seats = replay.prices.equal_weight(replay.settings), _seats(replay)
    own, results = measure_council(replay, equal_weight), []
    for number in range(placebos):
        results.append(measure_council(_placebo_council(replay, seats, kind, number), equal_weight))
        if (1 + sum(each.metrics.sharpe >= own.metrics.sharpe for each in results)) / (1 + placebos) > level:
            return False
    return placebo_p(replay, kind, own, results) <= level


def independent_shifts(replay: RunReplay) -> float:
    """By whichever changes more slowly: the share in cash, or the weights of the coins."""
    views, lags = _by_seat(replay.views, _seats(replay)).mean(axis=1), _lags(len(replay.labels))
    return min(independent_days(views[:, -1]), independent_days(views[:, :-1])) * len(lags) / len(views)


def verdict(p_values: dict[str, float], councils: int, stretches: float = float("inf")) -> str:
    """Two tests share the level, so each must pass half of it."""
    figures = f"p = {p_values['time']:.3f} for timing and {p_values['assets']:.3f} for the choice of assets"
    skills = [
        words for kind, words in (("time", "timing"), ("assets", "choice of assets")) if p_values[kind] <= LEVEL / 2
    ]
    if skills:
        return f"The agents' {' and '.join(skills)} did better than chance at the {LEVEL:.0%} level ({figures})."
    if 1 / (1 + councils // 2) > LEVEL / 2:
        return f"{councils} councils are too few to show skill at the {LEVEL:.0%} level ({figures}); use 80 or more."
    text = f"The agents did no better than chance at the {LEVEL:.0%} level ({figures})."
    if stretches < _FEWEST_STRETCHES:
        text += " For timing, the run is too short to tell, given how slowly its views change."
    return text


def measure_council(replay: RunReplay, equal_weight: Curve) -> Result:
    curve = replay.prices.trade(replay.decide(replay.settings), replay.settings)
    return Result(measure(curve, equal_weight), curve.returns / max(float(curve.returns.std(ddof=1)), EPSILON))


def measure_placebos(replay: RunReplay, placebos: tuple[Placebo, ...]) -> list[Result]:
    equal_weight, seats = replay.prices.equal_weight(replay.settings), _seats(replay)
    return [measure_council(_placebo_council(replay, seats, *each), equal_weight) for each in placebos]


def _lags(days: int) -> range:
    """The shift wraps around, and a view from the near future has seen the returns that it would be paid."""
    margin = min(BAR_DAYS, days // 3)
    return range(margin // 5, days - margin)


def _placebo_council(replay: RunReplay, seats: Integers, kind: str, number: int) -> RunReplay:
    """One shift or one shuffle for all days and coalitions, so that turnover and the coalitions' likeness stay."""
    random, labels = np.random.default_rng([replay.settings.seed, number]), replay.labels
    views = _by_seat(replay.views, seats)
    if kind == "assets":
        views = views[:, :, np.append(random.permutation(seats.shape[1]), -1)]
    else:
        lags = _lags(len(labels))
        lag = int(random.integers(lags.start, lags.stop))
        views, labels = np.roll(views, lag, axis=0), labels[-lag:] + labels[:-lag]
    coins = np.zeros((*views.shape[:2], len(replay.prices.assets) + 1))  # the last column takes the empty seats
    np.put_along_axis(coins, np.broadcast_to(seats[:, None, :], views[:, :, :-1].shape), views[:, :, :-1], axis=2)
    return replace(replay, views=_onto_tradable(coins[:, :, :-1], views[:, :, -1:], replay), labels=labels)


def _seats(replay: RunReplay) -> Integers:
    """By day, the coin in each seat, or -1. A coin that joins a selection takes the seat of one that has left."""
    assets, seated, rows = replay.prices.assets, list[int](), []
    for evidence in replay.prices.evidence:
        left = set(evidence.left)
        members = [at for at, asset in enumerate(assets) if asset not in left]
        joining = iter([at for at in members if at not in seated])
        seated = [at if at in members else next(joining, -1) for at in seated] + list(joining)
        rows.append(seated)
    return np.array([each + [-1] * (len(seated) - len(each)) for each in rows])


def _by_seat(views: Floats, seats: Integers) -> Floats:
    coins = np.where(seats[:, None, :] < 0, 0.0, np.take_along_axis(views, seats[:, None, :], axis=2))
    return np.concatenate([coins, views[:, :, -1:]], axis=2)


def _onto_tradable(coins: Floats, cash: Floats, replay: RunReplay) -> Floats:
    """Weight that lands on a coin which cannot be traded goes to the others, lest placebos simply hold more cash."""
    tradable = np.array([state.tradable for state in replay.prices.states])[:, None, :]
    coins = np.where(tradable, coins + EPSILON, 0)
    return np.concatenate([coins * (1 - cash) / coins.sum(axis=2, keepdims=True), cash], axis=2)
