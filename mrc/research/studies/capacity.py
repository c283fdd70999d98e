"""How much capital a run's targets can carry before their own orders eat the result."""

import dataclasses
from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from mrc.data.perception.replay import market_days
from mrc.data.universe import resolve_universe
from mrc.decision.inputs import load_market
from mrc.errors import DataError
from mrc.hosts.backtest import trade_schedule
from mrc.report.stored import StoredRun
from mrc.research.replay import Prices, RunReplay
from mrc.research.runner.workers import Workers
from mrc.research.study import Row, Study, describe_run, line, plot, row
from mrc.runs.metrics import measure
from mrc.settings import Settings, load_settings

# Where the run has none. Studies of equities and of Bitcoin put the coefficient near 1.
USUAL_IMPACT, USUAL_SHARE = 1.0, 0.1
_TOLERATED = 0.1  # of Sharpe ratio


def capacity_study(
    run: StoredRun, capitals: Sequence[float], impact: float | None, share: float | None, workers: Workers
) -> Study:
    replay, own = RunReplay.of(run.decisions, run.settings), run.settings.costs
    changes = {
        "costs.impact": (own.impact or USUAL_IMPACT) if impact is None else impact,
        "costs.max_volume_share": (own.max_volume_share or USUAL_SHARE) if share is None else share,
    }
    sizes = [load_settings(run.settings, {**changes, "capital": capital}) for capital in sorted(capitals)]
    free = load_settings(run.settings, {"costs.impact": 0, "costs.max_volume_share": None})
    prices = _with_liquidity(replay.prices, sizes[0])
    schedule = prices.schedule(replay.targets)
    curves = workers.results([partial(trade_schedule, schedule, each) for each in (free, *sizes)])

    quote, rows = run.settings.market.quote, list[Row]()
    for settings, curve in zip((free, *sizes), curves, strict=True):
        equal_weight = prices.equal_weight(settings)
        rows.append(
            row(
                "no impact" if settings is free else f"{settings.capital:,.0f} {quote}",
                measure(curve, equal_weight),
                capital=None if settings is free else settings.capital,
                slippage_bps=1e4 * float(curve.slippage.sum() / (curve.traded.sum() or 1)),
                equal_weight_return_pct=100 * float(equal_weight.equity[-1] / equal_weight.equity[0] - 1),
            )
        )
    plots = [
        plot(
            f"{title} by starting capital",
            [line("MRC", sorted(capitals), [each[key] for each in rows[1:]], mode="lines+markers")],
            xaxis={"type": "log"},
            yaxis={"hoverformat": ".2f"},
        )
        for key, title in (("sharpe", "Sharpe ratio"), ("cumulative_return_pct", "Return in %"))
    ]
    findings = [
        _verdict(rows),
        f"Net of {sizes[0].costs.in_words}. An account that the cap holds back keeps cash or old coins, "
        "so it no longer follows the strategy, for better or worse.",
    ]
    columns = {"slippage_bps": ("Slip bps", ",.1f"), "equal_weight_return_pct": ("EW %", ",.1f")}
    return Study("Capacity", describe_run(run), rows, findings, plots, columns)


def _verdict(rows: list[Row]) -> str:
    free, *sized = rows
    first = next((at for at, each in enumerate(sized) if abs(each["sharpe"] - free["sharpe"]) > _TOLERATED), None)
    subject = f"The Sharpe ratio stays within {_TOLERATED:g} of its {free['sharpe']:.2f} without impact"
    if first is None:
        return f"{subject} up to {sized[-1]['name']}, the most that was tried."
    if not first:
        return f"Already at {sized[0]['name']}, impact moves the Sharpe ratio by more than {_TOLERATED:g}."
    return f"{subject} at {sized[first - 1]['name']}, and no longer at {sized[first]['name']}."


def _with_liquidity(prices: Prices, settings: Settings) -> Prices:
    """A run without impact stored no volumes, so they come from its catalog."""
    if all(each.liquidity for each in prices.evidence) or not settings.costs.needs_volume:
        return prices
    window = {"start": prices.dates[0], "end": prices.dates[-1]}
    settings, market, _ = load_market(resolve_universe(load_settings(settings, window)))
    days = market_days(dataclasses.replace(market, signals={}), settings.universe, settings, *settings.window)
    evidence = []
    for date, seen, day in zip(prices.dates, prices.evidence, days, strict=True):
        if any(abs(day.closes.get(asset, 0) / close - 1) > 0.01 for asset, close in seen.close.items()):
            raise DataError(
                f"The catalog {settings.catalog} no longer has the run's prices of {date}, and its volumes are needed. "
                "Repeat the backtest, and study the new run."
            )
        evidence.append(replace(seen, liquidity={asset: day.liquidity[asset] for asset in seen.close}))
    return dataclasses.replace(prices, evidence=evidence)
