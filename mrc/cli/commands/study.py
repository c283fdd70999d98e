"""`mrc study`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrc.cli.common import CatalogOption, ConfigOption, OutOption, RunArgument, SetOption, read_settings
from mrc.cli.output.study import Launch, numbers_of, show_estimate
from mrc.errors import SettingsError
from mrc.report.stored import StoredRun
from mrc.research.study import Study
from mrc.settings.loading import dump_settings, parse_assignments

if TYPE_CHECKING:
    from mrc.decision.inputs import Progress
    from mrc.research.runner.workers import Workers

app = typer.Typer(help="Costs, ablations, and whether it is skill or luck.", no_args_is_help=True)

SeedsOption = Annotated[int, typer.Option(metavar="N", min=1, max=100, help="How many seeds to run.")]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Processes at once.", show_default="all cores")
]
EstimateOption = Annotated[bool, typer.Option("--estimate", help="Print the model calls and cost, and spend nothing.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


@app.command()
def costs(
    run: RunArgument,
    fees: Annotated[str, typer.Option(metavar="BPS,...", help="Fees, in basis points.")] = "0,5,10,30",
    bands: Annotated[str, typer.Option(metavar="BAND,...", help="Values of execution.band.")] = "0,0.01,0.02",
    schedules: Annotated[Path | None, typer.Option(metavar="FILE", help="More named fee schedules, in YAML.")] = None,
    venues: Annotated[bool, typer.Option(help="Include Binance's fee schedules.")] = True,
    charge_model: Annotated[
        bool, typer.Option("--charge-model", help="Charge the model's bill to the account.")
    ] = False,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The run at other fees and bands, and its break-even cost."""
    from mrc.research.studies.costs import SCHEDULES, costs_study, read_schedules

    named = (SCHEDULES if venues else {}) | (read_schedules(schedules) if schedules else {})

    def study(stored: StoredRun, workers: "Workers") -> Study:
        bill = stored.summary.llm.total.cost_usd if charge_model and stored.summary.llm else 0.0
        if bill is None or (charge_model and not stored.summary.llm):
            raise SettingsError(
                "The run has no known model bill. Repeat an LLM run with llm.prices set; its cache makes that free."
            )
        return costs_study(stored, numbers_of("--fees", fees), named, numbers_of("--bands", bands), bill, workers)

    Launch("costs", out, jobs, scheduler).on_run(run, study)


@app.command()
def ablation(
    run: RunArgument, out: OutOption = None, jobs: JobsOption = None, scheduler: SchedulerOption = None
) -> None:
    """The run without each part, and each coalition alone."""
    from mrc.research.studies.ablation import ablation_study

    Launch("ablation", out, jobs, scheduler).on_run(run, ablation_study)


@app.command()
def regimes(
    run: RunArgument, out: OutOption = None, jobs: JobsOption = None, scheduler: SchedulerOption = None
) -> None:
    """Results in bull, bear and volatile markets."""
    from mrc.research.studies.periods import regimes_study

    Launch("regimes", out, jobs, scheduler).on_run(run, lambda stored, _: regimes_study(stored))


@app.command("burn-in")
def burn_in(
    run: RunArgument,
    days: Annotated[str | None, typer.Option(metavar="N,...", help="How many first days to leave out.")] = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Results once the ledger's first days are left out."""
    from mrc.research.studies.periods import burn_in_study

    skips = None if days is None else [round(number) for number in numbers_of("--days", days)]
    Launch("burn-in", out, jobs, scheduler).on_run(run, lambda stored, _: burn_in_study(stored, skips))


@app.command()
def placebo(
    run: RunArgument,
    councils: Annotated[
        int, typer.Option(metavar="N", min=2, max=100_000, help="Half are shifted in time, half shuffled.")
    ] = 200,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The run among councils that cannot have skill."""
    from mrc.research.studies.placebo import placebo_study

    Launch("placebo", out, jobs, scheduler).on_run(
        run, lambda stored, workers: placebo_study(stored, councils, workers)
    )


@app.command()
def grid(
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=[A,B]", help="A setting, or window, and its values.")
    ] = None,
    estimate: EstimateOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Cross any settings. Run again, it resumes."""
    from mrc.decision.estimate import estimate_backtests
    from mrc.research.runner.dispatch import cross
    from mrc.research.studies.grid import grid_study

    settings = read_settings(config, assignments, catalog)
    points = cross(settings, parse_assignments(vary or ()))
    if estimate:
        show_estimate(settings.llm, partial(estimate_backtests, [point.settings for point in points]))
        return
    Launch("grid", out, jobs, scheduler).resumable(dump_settings(settings) + repr(vary), partial(grid_study, points))


@app.command()
def baselines(
    only: Annotated[str | None, typer.Option(metavar="NAME,...", help="Some of the ten.")] = None,
    seeds: SeedsOption = 5,
    fees: Annotated[
        str | None, typer.Option(metavar="BPS,...", help="Fees, in basis points.", show_default="costs.fee_bps")
    ] = None,
    risk_controls: Annotated[
        bool, typer.Option(help="Smoothing and overlays, for MRC and the baselines alike.")
    ] = True,
    estimate: EstimateOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """MRC beside five LLM systems and five DRL methods. Run again, it resumes."""
    from mrc.research.baselines.comparison import baselines_study, estimate_baselines
    from mrc.research.baselines.proposals import BASELINES

    settings = read_settings(config, assignments, catalog)
    names = BASELINES if only is None else tuple(dict.fromkeys(name.strip().lower() for name in only.split(",")))
    if unknown := [name for name in names if name not in BASELINES]:
        raise SettingsError(f"There is no baseline {unknown[0]!r}. Choose from: {', '.join(BASELINES)}.")
    if estimate:
        show_estimate(settings.llm, partial(estimate_baselines, settings, names, seeds))
        return
    levels = [settings.costs.fee_bps] if fees is None else numbers_of("--fees", fees)
    identity = dump_settings(settings) + repr((names, seeds, levels, risk_controls))
    Launch("baselines", out, jobs, scheduler).resumable(
        identity,
        partial(baselines_study, settings, names, seeds, levels, by_name=only is not None, risk_controls=risk_controls),
    )


@app.command()
def capacity(
    run: RunArgument,
    capitals: Annotated[str, typer.Option(metavar="AMOUNT,...", help="Starting capitals.")] = "1e5,1e6,1e7,1e8,1e9",
    impact: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="As costs.impact.", show_default="the run's, or 1")
    ] = None,
    max_volume_share: Annotated[
        float | None, typer.Option(metavar="SHARE", help="As costs.max_volume_share.", show_default="the run's, or 0.1")
    ] = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """The run with market impact, as capital grows."""
    from mrc.research.studies.capacity import capacity_study

    sizes = numbers_of("--capitals", capitals)
    Launch("capacity", out, jobs, scheduler).on_run(
        run, lambda stored, workers: capacity_study(stored, sizes, impact, max_volume_share, workers)
    )


@app.command()
def gamma(
    run: RunArgument,
    values: Annotated[
        str, typer.Option(metavar="GAMMA,...", help="Values of credit.sharpe_weight.")
    ] = "0.2,0.4,0.6,0.8",
    out: OutOption = None,
) -> None:
    """Whether the agents keep their ranks as gamma varies. Gamma is credit.sharpe_weight."""
    from mrc.research.studies.gamma import gamma_study

    gammas = numbers_of("--values", values)
    Launch("gamma", out).on_run(run, lambda stored, _: gamma_study(stored, gammas))


@app.command()
def coalitions(
    seeds: SeedsOption = 5,
    models: Annotated[str | None, typer.Option(metavar="NAME,...", help="Compare these language models.")] = None,
    estimate: EstimateOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Each coalition alone, over seeds. With a model, also its failures and latency. Run again, it resumes."""
    from mrc.decision.estimate import estimate_backtests
    from mrc.research.studies.coalitions import coalitions_study, points_of

    settings = read_settings(config, assignments, catalog)
    names = list(dict.fromkeys(filter(None, map(str.strip, (models or "").split(",")))))
    if estimate:
        show_estimate(
            settings.llm, partial(estimate_backtests, [each.settings for each in points_of(settings, names, seeds)])
        )
        return
    identity = dump_settings(settings) + repr((names, seeds))
    Launch("coalitions", out, jobs, scheduler).resumable(identity, partial(coalitions_study, settings, names, seeds))


@app.command()
def power(
    choice: Annotated[str, typer.Option(metavar="STRENGTH,...", help="Skill in choosing coins.")] = "0.05,0.15,0.3",
    timing: Annotated[str, typer.Option(metavar="STRENGTH,...", help="Skill in timing the market.")] = "0.1,0.3,0.5",
    seeds: Annotated[int, typer.Option(metavar="N", min=2, max=1000, help="How many seeds to run.")] = 24,
    trials: Annotated[
        int, typer.Option(metavar="N", min=0, help="Seeds that go through the placebo test, the slow part.")
    ] = 8,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """How much of a planted skill the method captures. It calls no model."""
    from mrc.research.studies.power import power_study

    settings = read_settings(config, assignments, catalog)
    chosen, timed = numbers_of("--choice", choice), numbers_of("--timing", timing)
    Launch("power", out, jobs, scheduler).once(
        lambda workers: power_study(settings, {"choice": chosen, "timing": timed}, seeds, trials, workers)
    )


@app.command()
def memory(
    days: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many to ask about, on each side of the cutoff.")
    ] = 30,
    estimate: EstimateOption = False,
    config: ConfigOption = None,
    assignments: SetOption = None,
    catalog: CatalogOption = None,
    out: OutOption = None,
) -> None:
    """Whether the model remembers the days that it is shown."""
    from mrc.agents.building import build_client
    from mrc.agents.llm.rehearsal import Rehearsal
    from mrc.decision.estimate import Estimate
    from mrc.research.studies.memorisation import ask_questions, memory_study

    settings = read_settings(config, assignments, catalog)

    def rehearse(progress: "Progress") -> Estimate:
        questions, calls, _ = ask_questions(settings, days, Rehearsal, progress)
        return Estimate.of(calls, len({each.evidence.date for each in questions}))

    def study(workers: "Workers") -> Study:
        questions, _, client = ask_questions(settings, days, build_client, workers.progress)
        return memory_study(settings, questions, client)

    if estimate:
        show_estimate(settings.llm, rehearse)
    else:
        Launch("memory", out).once(study)
