"""What fees, slippage and no-trade bands do to a run, through the engine."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from mrc.errors import SettingsError
from mrc.hosts.backtest import trade_schedule
from mrc.report.stored import StoredRun
from mrc.research.replay import RunReplay
from mrc.research.runner.workers import Workers
from mrc.research.study import Row, Study, describe_run, line, plot, row
from mrc.runs.metrics import Curve, measure
from mrc.settings import Settings, load_settings
from mrc.settings.loading import read_yaml
from mrc.settings.tree import Costs

# Spot taker fees. Binance changes them; --schedules replaces one by its name.
SCHEDULES = {
    "binance": Costs(10),
    "binance, BNB discount": Costs(7.5),
    "binance VIP 3": Costs(6),
    "binance VIP 5": Costs(3.1),
    "binance VIP 9": Costs(2.3),
}
_MOST_BPS = 500.0


def read_schedules(path: Path) -> dict[str, Costs]:
    tree = read_yaml(path)
    try:
        if not tree:
            raise SettingsError("it is empty.")
        for name, costs in tree.items():
            if not isinstance(costs, dict) or "fee_bps" not in costs:
                raise SettingsError(f"{name!r} has no fee_bps.")
            if costs.keys() & {"impact", "max_volume_share"}:
                raise SettingsError(f"{name!r} sets market impact, which is for `mrc study capacity`.")
        return {str(name): load_settings(None, {"costs": costs}).costs for name, costs in tree.items()}
    except (SettingsError, msgspec.ValidationError) as error:
        raise SettingsError(f"{path}: {error} Write lines like `my venue: {{fee_bps: 8, slippage_bps: 2}}`.") from None


def costs_study(
    run: StoredRun,
    fees: Sequence[float],
    schedules: Mapping[str, Costs],
    bands: Sequence[float],
    bill: float,
    workers: Workers,
) -> Study:
    """`bill` is the model's, in USD, charged evenly over the days."""
    replay = RunReplay.of(run.decisions, run.settings)
    levels = {f"{fee:g} bps": Costs(fee, 0) for fee in fees} | dict(schedules)
    levels = {name: _with_impact(costs, run.settings.costs) for name, costs in levels.items()}
    variants = {
        (costs, band): load_settings(run.settings, {"costs": costs, "execution.band": band})
        for costs in levels.values()
        for band in bands
    }
    schedule = replay.prices.schedule(replay.targets)
    traded = workers.results([partial(trade_schedule, schedule, settings) for settings in variants.values()])
    curves = {key: _billed(curve, bill) for key, curve in zip(variants, traded, strict=True)}

    rows: list[Row] = []
    for name, costs in levels.items():
        equal_weight = replay.prices.equal_weight(replace(run.settings, costs=costs))
        rivals = {
            f"{rival}_return_pct": 100 * (growth - 1) for rival, growth in _rival_growth(run, replay, costs).items()
        }
        for band in bands:
            more = {"fee_bps": costs.fee_bps, "slippage_bps": costs.slippage_bps, "band": band}
            rows.append(row(f"{name}, band {band:g}", measure(curves[costs, band], equal_weight), **more, **rivals))
    findings = [
        _break_even(run, replay, replace(run.settings, execution=replace(run.settings.execution, band=band)), bill)
        for band in bands
    ]
    if bill:
        findings.append(f"The model's bill of ${bill:,.2f} is charged to MRC.")
    plots = [
        _by_cost(rows, bands, key, title)
        for key, title in (("sharpe", "Sharpe ratio"), ("cumulative_return_pct", "Return in %"))
    ]
    columns = {"equal_weight_return_pct": ("EW %", ",.1f")}
    return Study("Costs", describe_run(run), rows, findings, plots, columns)


def _with_impact(costs: Costs, own: Costs) -> Costs:
    """These fees and slippage, with the run's `own` market impact."""
    return replace(own, fee_bps=costs.fee_bps, slippage_bps=costs.slippage_bps)


def _break_even(run: StoredRun, replay: RunReplay, settings: Settings, bill: float) -> str:
    def lead(rival: str, fee: float) -> float:
        costs = _with_impact(Costs(fee, 0), settings.costs)
        equity = _billed(replay.prices.trade(replay.targets, replace(settings, costs=costs)), bill).equity
        return float(equity[-1] / equity[0]) - _rival_growth(run, replay, costs)[rival]

    rivals = {"equal_weight": "equal weight", "btc": "BTC"}
    parts = [f"against {name} {_reach(partial(lead, rival))}" for rival, name in rivals.items() if rival in run.equity]
    return f"Break-even cost in return, band {settings.execution.band:g}: {'; '.join(parts)}."


def _reach(lead: Callable[[float], float]) -> str:
    """The cost at which a lead ends, in words."""
    from scipy.optimize import brentq

    if lead(0) <= 0:
        return "none, as it trails even at 0"
    if lead(_MOST_BPS) > 0:
        return f"over {_MOST_BPS:g} bps"
    return f"{brentq(lead, 0, _MOST_BPS, xtol=0.01):.1f} bps"


def _rival_growth(run: StoredRun, replay: RunReplay, costs: Costs) -> dict[str, float]:
    """At these costs. BTC pays them once, on entry."""
    equity, paid = replay.prices.equal_weight(replace(run.settings, costs=costs)).equity, run.settings.costs
    growth = {"equal_weight": float(equity[-1] / equity[0])}
    if (btc := run.equity.get("btc")) is not None:
        growth["btc"] = (
            float(btc[-1] / btc[0]) * (1 + paid.fee) * (1 + paid.slippage) / (1 + costs.fee) / (1 + costs.slippage)
        )
    return growth


def _billed(curve: Curve, bill: float) -> Curve:
    if not bill:
        return curve
    equity = [float(curve.equity[0])]
    for growth in (1 + curve.returns).tolist():
        equity.append((equity[-1] - bill / (len(curve.equity) - 1)) * growth)
    if min(equity) <= 0:
        raise SettingsError(f"The model's bill of ${bill:,.2f} would empty the account. Study a run with more capital.")
    return replace(curve, equity=np.array(equity), traded=curve.traded * np.array(equity) / curve.equity)


def _by_cost(rows: list[Row], bands: Sequence[float], key: str, title: str) -> dict[str, object]:
    def trace(name: str, column: str, band: float, **more: object) -> dict[str, object]:
        points = sorted(
            {each["fee_bps"] + each["slippage_bps"]: each[column] for each in rows if each["band"] == band}.items()
        )
        return line(name, [x for x, _ in points], [y for _, y in points], **more)

    traces = [trace(f"band {band:g}", key, band, mode="lines+markers") for band in bands]
    for rival, name in (("equal_weight_return_pct", "Equal weight"), ("btc_return_pct", "BTC")):
        if key != "sharpe" and rival in rows[0]:
            traces.append(trace(name, rival, bands[0], line={"dash": "dot"}))
    return plot(f"{title} by cost in bps", traces, yaxis={"hoverformat": ".2f"})
