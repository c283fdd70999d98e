"""What each part of the method adds."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import batched

from mrc.council.overlays import OVERLAYS
from mrc.report.attribution import STEP_WORDS
from mrc.report.stored import StoredRun
from mrc.research.replay import RunReplay
from mrc.research.runner.workers import Workers
from mrc.research.statistics import stands_out
from mrc.research.study import Study, curves_plot, describe_run, row, sharpe_bars
from mrc.runs.metrics import Curve, measure
from mrc.runs.statistics import sharpe_intervals
from mrc.settings import load_settings

_NO_WINNER = {"credit.winner_takes_all.enabled": False}
_OVERLAY_KEYS = {overlay.__name__: f"overlays.{overlay.__name__}.enabled" for overlay in OVERLAYS}
_TREND = "overlays.trend.enabled"
_CHANGES: dict[str, Mapping[str, object]] = {
    "MRC": {},
    "equal agent weights": {"credit.equal_weights": True, **_NO_WINNER},
    "no winner takes all": _NO_WINNER,
    "no multipliers": {"multipliers.enabled": False},
    "no smoothing": {"smoothing.enabled": False},
    **{f"no {STEP_WORDS.get(name, name)}": {key: False} for name, key in _OVERLAY_KEYS.items()},
    "no trend control": {_TREND: False},
    "no overlays": dict.fromkeys([*_OVERLAY_KEYS.values(), _TREND], False),
}
_TREND_ALONE = {**dict.fromkeys(_OVERLAY_KEYS.values(), False), "smoothing.enabled": False}


def ablation_study(run: StoredRun, workers: Workers) -> Study:
    replay = RunReplay.of(run.decisions, run.settings)
    prices, settings = replay.prices, replay.settings
    has_trend = settings.overlays.trend.enabled
    names = [name for name in _CHANGES if has_trend or name != "no trend control"]
    if has_trend:  # most of the paper's parts are off then, and there is nothing to remove
        names = ["MRC", *(name for name in names if load_settings(settings, _CHANGES[name]) != settings)]
    jobs = [partial(_changed, replay, batch) for batch in batched(names, 4)]
    curves = {name: curve for batch in workers.results(jobs) for name, curve in batch.items()}
    curves["overlays with no agents"] = prices.trade(prices.risk_controlled(prices.equal_weights(), settings), settings)
    if has_trend:
        bare = load_settings(settings, _TREND_ALONE)
        curves["trend control alone"] = prices.trade(prices.risk_controlled(prices.equal_weights(), bare), settings)
    plain_mean = replay.views[:, : len(settings.agents.names)].mean(axis=1)
    curves["plain mean of the views"] = prices.trade(prices.risk_controlled(plain_mean, settings), settings)
    curves |= {f"{name} alone": prices.trade(views, settings) for name, views in replay.coalition_views().items()}
    exposure = 1 - float(replay.targets[:, -1].mean())
    diluted = prices.equal_weights() * exposure
    diluted[:, -1] = 1 - exposure
    curves["equal weight, same exposure"] = prices.trade(diluted, settings)
    equal_weight = curves["equal weight"] = prices.equal_weight(settings)

    full, rows, clear = measure(curves["MRC"], equal_weight), [], []
    for name, curve in curves.items():
        metrics, interval = measure(curve, equal_weight), sharpe_intervals(curve.returns, curves["MRC"].returns)
        low, high = interval.difference if interval and name != "MRC" else (None, None)
        change = metrics.sharpe - full.sharpe
        rows.append(row(name, metrics, sharpe_change=change, change_low=low, change_high=high))
        if interval and stands_out(change, interval, len(curves) - 1, len(curve.returns)):
            clear.append(name)
    findings = [
        f"Allowing for all {len(curves) - 1} comparisons, the Sharpe ratio differs from MRC's at the 5% level for: "
        f"{', '.join(clear) or 'no variant'}.",
        f"The targets were {exposure:.0%} invested on average. Equal weight at that exposure shows what cash does.",
        "With equal agent weights, pairs and the readout still earn their shares; the plain mean gives them none.",
        "A coalition alone holds its view as given, without caps or overlays. "
        "The readout keeps its stored views throughout.",
    ]
    drawn = [
        "MRC",
        "no overlays",
        "overlays with no agents",
        "equal weight, same exposure",
        "equal weight",
        *(f"{agent} alone" for agent in settings.agents.names),
    ]
    plots = [sharpe_bars(rows), curves_plot({name: (prices.dates, curves[name].equity) for name in drawn})]
    return Study("Ablation", describe_run(run), rows, findings, plots, {"sharpe_change": ("ΔSharpe", "+.2f")})


def _changed(replay: RunReplay, names: Sequence[str]) -> dict[str, Curve]:
    return {
        name: replay.prices.trade(replay.decide(load_settings(replay.settings, _CHANGES[name])), replay.settings)
        for name in names
    }
