"""What each part of the method adds."""

from collections.abc import Mapping
from functools import partial

from mrc.council.coalitions import Coalitions
from mrc.council.overlays import OVERLAYS
from mrc.report.attribution import STEP_WORDS
from mrc.report.stored import StoredRun
from mrc.research.recording import Recording
from mrc.research.study import Study, curves_plot, describe_run, row, sharpe_bars
from mrc.research.workers import Workers
from mrc.runs.bootstrap import sharpe_intervals
from mrc.runs.metrics import Curve, measure
from mrc.settings import load_settings

_NO_WINNER = {"credit.winner_takes_all.enabled": False}
_OVERLAY_KEYS = {overlay.__name__: f"overlays.{overlay.__name__}.enabled" for overlay in OVERLAYS}
_CHANGES: dict[str, Mapping[str, object]] = {
    "MRC": {},
    "equal agent weights": {"credit.equal_weights": True, **_NO_WINNER},
    "no winner takes all": _NO_WINNER,
    "no multipliers": {"multipliers.enabled": False},
    "no smoothing": {"smoothing.enabled": False},
    **{f"no {STEP_WORDS[name]}": {key: False} for name, key in _OVERLAY_KEYS.items()},
    "no overlays": dict.fromkeys(_OVERLAY_KEYS.values(), False),
}


def ablation_study(run: StoredRun, workers: Workers) -> Study:
    recording = Recording.of(run.decisions, run.settings)
    prices, settings = recording.prices, recording.settings
    names = list(_CHANGES)
    batches = [names[at : at + 4] for at in range(0, len(names), 4)]
    curves = {
        name: curve
        for batch in workers.results([partial(_changed, recording, each) for each in batches])
        for name, curve in batch.items()
    }
    curves["overlays with no agents"] = prices.trade(prices.controlled(prices.equal_weights(), settings), settings)
    for at, name in enumerate(Coalitions(settings.agents.names).names):
        curves[f"{name} alone"] = prices.trade(recording.views[:, at], settings)
    equal_weight = curves["equal weight"] = prices.equal_weight(settings)

    full, rows = measure(curves["MRC"], equal_weight), []
    for name, curve in curves.items():
        metrics, interval = measure(curve, equal_weight), sharpe_intervals(curve.returns, curves["MRC"].returns)
        low, high = interval.difference if interval and name != "MRC" else (None, None)
        rows.append(row(name, metrics, sharpe_change=metrics.sharpe - full.sharpe, change_low=low, change_high=high))
    clear = [
        each["name"] for each in rows if each["change_low"] is not None and each["change_low"] * each["change_high"] > 0
    ]
    findings = [
        f"The 95% interval of the change in Sharpe ratio leaves out 0 for: {', '.join(clear) or 'no variant'}. "
        "Among so many, one or two will by luck.",
        "A coalition alone holds its view as given, without caps or overlays. "
        "The readout keeps its stored views throughout.",
    ]
    drawn = [
        "MRC",
        "no overlays",
        "overlays with no agents",
        "equal weight",
        *(f"{agent} alone" for agent in settings.agents.names),
    ]
    plots = [sharpe_bars(rows), curves_plot({name: (prices.dates, curves[name].equity) for name in drawn})]
    return Study("Ablation", describe_run(run), rows, findings, plots, {"sharpe_change": ("ΔSharpe", "+.2f")})


def _changed(recording: Recording, names: list[str]) -> dict[str, Curve]:
    return {
        name: recording.prices.trade(
            recording.decide(load_settings(recording.settings, _CHANGES[name])), recording.settings
        )
        for name in names
    }
