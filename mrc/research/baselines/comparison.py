"""The paper's main table: MRC and the baselines on the same data, caps, risk controls, engine and costs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from mrc.agents.building import describe_agents
from mrc.agents.llm.rehearsal import Rehearsal
from mrc.council.arrays import Floats
from mrc.council.overlays import OVERLAYS
from mrc.decision.deliberation import trace_evidence
from mrc.decision.estimate import Estimate
from mrc.decision.inputs import Inputs, Progress, load_inputs
from mrc.errors import MrcError, SettingsError
from mrc.hosts.backtest import trade_schedule
from mrc.portfolio.benchmarks import benchmark_curves
from mrc.research.baselines.llm import LLM_BASELINES
from mrc.research.baselines.proposals import (
    COUNCIL,
    DRL_BASELINES,
    Proposals,
    consult,
    contender,
    learn,
    obstacle,
    proposals_path,
    propose,
    settings_for,
)
from mrc.research.replay import Prices
from mrc.research.runner.cells import read_stored, store
from mrc.research.runner.dispatch import within_one_budget
from mrc.research.runner.workers import Workers
from mrc.research.statistics import welch_p
from mrc.research.studies.periods import LABELLINGS, REGIME_COLUMNS, by_regime
from mrc.research.study import Row, Study, curves_plot, mean_row, row, sharpe_bars
from mrc.runs.metrics import Curve, Metrics, measure
from mrc.runs.summary import STRATEGY_NAMES
from mrc.settings import Settings, load_settings

_UNCONTROLLED = {"smoothing.enabled": False, **{f"overlays.{overlay.__name__}.enabled": False for overlay in OVERLAYS}}

# A contender's name, and its seed.
type Entry = tuple[str, int]


def baselines_study(
    settings: Settings,
    names: Sequence[str],
    seeds: int,
    fees: Sequence[float],
    folder: Path,
    workers: Workers,
    *,
    by_name: bool,
    risk_controls: bool,
) -> Study:
    skipped = {name: why for name in names if (why := obstacle(name, settings, on_cluster=bool(workers.scheduler)))}
    if skipped and by_name:
        raise SettingsError(" ".join(f"Cannot run {reason}." for reason in _reasons(skipped)))
    inputs = load_inputs(settings)
    settings, days = inputs.settings, list(inputs.market_days())
    levels = [
        load_settings(settings, {"costs.fee_bps": fee, **({} if risk_controls else _UNCONTROLLED)}) for fee in fees
    ]
    evidence, prices = list(map(trace_evidence, days)), Prices.of_market(days, inputs.assets)
    del days

    compared = [name for name in names if name not in skipped]
    proposed, failures = _gather(_entries(settings, compared, seeds), inputs, folder, workers)
    targets = {entry: prices.risk_controlled(np.array(each.portfolios), levels[0]) for entry, each in proposed.items()}

    rows: list[Row] = []
    details: list[Row] = []
    regimes: list[Row] = []
    plots = []
    for level in levels:
        suffix = f", {level.costs.fee_bps:g} bps" if len(levels) > 1 else ""
        jobs = [partial(trade_schedule, prices.schedule(each), level) for each in targets.values()]
        curves = dict(zip(targets, workers.results(jobs), strict=True))
        rivals = {
            STRATEGY_NAMES[name]: curve for name, curve in benchmark_curves(level, evidence, inputs.market).items()
        }
        metrics = {entry: measure(curve, rivals["Equal weight"]) for entry, curve in curves.items()}
        details += [
            row(name + suffix, each, seed=seed, fallbacks=proposed[name, seed].fallbacks)
            for (name, seed), each in metrics.items()
        ]
        council = [each.sharpe for (name, _), each in metrics.items() if name == COUNCIL]
        for name in (COUNCIL, *names):
            samples = [each for (own, _), each in metrics.items() if own == name]
            p = None if name == COUNCIL else welch_p([each.sharpe for each in samples], council, len(compared))
            rows.append(
                mean_row(name + suffix, samples, fee_bps=level.costs.fee_bps, welch_p=p, not_run=skipped.get(name))
            )
        rows += [
            row(name + suffix, measure(curve, rivals["Equal weight"]), fee_bps=level.costs.fee_bps)
            for name, curve in rivals.items()
        ]
        regimes += _regime_rows(curves, targets, rivals, prices, suffix)
        equities = _mean_equity(curves, rivals)
        plots.append(curves_plot({name + suffix: (prices.dates, equity) for name, equity in equities.items()}))

    findings = [f"Not run: {reason}." for reason in _reasons(skipped)]
    if fallbacks := sum(each.fallbacks for each in proposed.values()):
        findings.append(f"{fallbacks:,} answers were fallbacks; seeds.csv has them by run.")
    findings.append("The baselines are small adaptations of those systems, not the originals.")
    columns = {"runs": ("Seeds", "d"), "welch_p": ("Welch p", ".3f"), **REGIME_COLUMNS}
    return Study(
        "Baselines",
        _context(settings, fees, risk_controls),
        rows,
        findings,
        [sharpe_bars(rows), *plots],
        columns,
        {"seeds.csv": details, "regimes.csv": regimes},
        failures,
        {"regimes.csv": "By the regime known before each day"},
    )


def estimate_baselines(settings: Settings, names: Sequence[str], seeds: int, progress: Progress) -> Estimate:
    inputs, calls = load_inputs(settings, Rehearsal), []
    asked = [name for name in names if name in LLM_BASELINES and not obstacle(name, settings, on_cluster=False)]
    for done, (name, seed) in enumerate(entries := _entries(inputs.settings, asked, seeds), 1):
        own = settings_for(name, inputs.settings, seed)
        propose(name, rehearsed := contender(name, own, inputs.market, Rehearsal(own)))
        calls += rehearsed.panel.calls()
        progress(done, len(entries))
    return Estimate.of(calls, inputs.days)


def _entries(settings: Settings, names: Sequence[str], seeds: int) -> list[Entry]:
    council = [(COUNCIL, settings.seed + n) for n in range(seeds if settings.agents.kind == "llm" else 1)]
    return council + [(name, settings.seed + n) for name in names for n in range(seeds)]


def _reasons(skipped: dict[str, str]) -> list[str]:
    return [
        f"{', '.join(name for name in skipped if skipped[name] == why)}, as {why}"
        for why in dict.fromkeys(skipped.values())
    ]


def _regime_rows(
    curves: dict[Entry, Curve], targets: dict[Entry, Floats], rivals: dict[str, Curve], prices: Prices, suffix: str
) -> list[Row]:
    labels = np.array([state.regime.label for state in prices.states])
    everyone = curves | {(name, 0): curve for name, curve in rivals.items()}
    groups: dict[tuple[str, str], list[tuple[Metrics, Row]]] = {}
    for (name, _), label, metrics, more in by_regime(everyone, rivals["Equal weight"], targets, labels, LABELLINGS[0]):
        groups.setdefault((label, name), []).append((metrics, more))
    rows = []
    for (label, name), found in groups.items():
        cash = None if name in rivals else fmean(more["cash"] for _, more in found)
        rows.append(mean_row(f"{label}: {name}{suffix}", [each for each, _ in found], **found[0][1] | {"cash": cash}))
    return rows


def _gather(
    entries: Sequence[Entry], inputs: Inputs, folder: Path, workers: Workers
) -> tuple[dict[Entry, Proposals], list[str]]:
    """All seeds see one market. The council goes first, so the LLM baselines find its Stage 1 views in the cache."""
    settings = {entry: settings_for(entry[0], inputs.settings, entry[1]) for entry in entries}
    paths = {
        entry: proposals_path(folder, entry[0], replace(inputs, settings=each)) for entry, each in settings.items()
    }
    found = {entry: stored for entry, path in paths.items() if (stored := read_stored(path, Proposals))}
    failures = []

    def keep(entry: Entry, outcome: Proposals | MrcError) -> None:
        if isinstance(outcome, MrcError):
            failures.append(f"{entry[0]}, seed {entry[1]}: {outcome}")
        else:
            found[entry] = outcome
            store(paths[entry], outcome)

    learning = [entry for entry in entries if entry not in found and entry[0] in DRL_BASELINES]
    asking = [entry for entry in entries if entry not in found and entry not in learning]
    jobs = [(settings[entry], partial(consult, entry[0], market=inputs.market)) for entry in asking]
    for entry, outcome in zip(asking, within_one_budget(jobs, workers.progress), strict=True):
        keep(entry, outcome)
    lessons = [partial(learn, entry[0], settings[entry], inputs.market) for entry in learning]
    for at, outcome in workers.outcomes(lessons):
        keep(learning[at], outcome)
    return {entry: found[entry] for entry in entries if entry in found}, failures


def _mean_equity(curves: dict[Entry, Curve], rivals: dict[str, Curve]) -> dict[str, np.ndarray]:
    names = dict.fromkeys(name for name, _ in curves)
    means = {
        name: np.mean([curve.equity for (own, _), curve in curves.items() if own == name], axis=0) for name in names
    }
    return means | {name: curve.equity for name, curve in rivals.items()}


def _context(settings: Settings, fees: Sequence[float], risk_controls: bool) -> list[str]:
    costs = f"{' and '.join(f'{fee:g}' for fee in fees)} bps of fee and {settings.costs.slippage_bps:g} of slippage"
    return [
        f"{settings.start} to {settings.end}, on {settings.prices_in_words}, at {costs}.",
        f"MRC's views: {describe_agents(settings)}.",
        f"Smoothing and overlays are {'on' if risk_controls else 'off'} for all.",
    ]
