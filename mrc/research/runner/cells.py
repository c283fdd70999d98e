"""One backtest of a grid, without the engine, and its result on disk."""

import datetime
import hashlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from mrc.agents.building import build_panel
from mrc.agents.llm.usage import Call
from mrc.agents.stages import Stage, turns
from mrc.data.market import MarketData
from mrc.decision.direct import decide_directly
from mrc.decision.inputs import Inputs
from mrc.errors import RunError
from mrc.research.replay import RunReplay
from mrc.research.runner.digests import code_digest
from mrc.runs.metrics import Metrics, measure
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.settings.llm import LlmSettings

FOLDER = "cells"


class StageCalls(Struct, frozen=True):
    """A model's calls in one stage. `faults` are unusable answers, and `fallbacks` views left without a usable one."""

    seconds: list[float]
    faults: int
    views: int
    fallbacks: int


class Cell(Struct, frozen=True):
    dates: list[datetime.date]
    metrics: Metrics
    equity: list[float]
    equal_weight: list[float]
    targets: list[list[float]]
    cost: float  # of trading 1
    fallbacks: int
    seed: int = 0
    assets: tuple[str, ...] = ()
    alone: dict[str, Metrics] = field(default_factory=dict)  # by coalition
    stages: dict[str, StageCalls] = field(default_factory=dict)


def compute_cell(settings: Settings, market: MarketData, by_coalition: bool) -> Cell:
    return decide_cell(Inputs(settings, market, build_panel(settings), []), by_coalition=by_coalition)


def decide_cell(inputs: Inputs, *, by_coalition: bool) -> Cell:
    settings = inputs.settings
    with closing(inputs.panel):
        decisions = list(decide_directly(inputs))
    replay = RunReplay.of(decisions, settings)
    prices, views = replay.prices, replay.coalition_views() if by_coalition else {}
    curve, equal_weight = prices.trade(replay.targets, settings), prices.equal_weight(settings)
    return Cell(
        prices.dates,
        measure(curve, equal_weight),
        curve.equity.tolist(),
        equal_weight.equity.tolist(),
        replay.targets.tolist(),
        settings.costs.fee + settings.costs.slippage,
        sum(bool(view.fallback) for each in decisions for view in each.views.values()),
        settings.seed,
        prices.assets,
        {name: measure(prices.trade(each, settings), equal_weight) for name, each in views.items()},
        _stages(inputs.panel.calls() if by_coalition else [], decisions, settings.agents.names),
    )


def _stages(calls: Sequence[Call], decisions: Sequence[Decision], agents: Sequence[str]) -> dict[str, StageCalls]:
    order, stages = turns(agents, ()), {}
    for stage in Stage:
        if own := [call for call in calls if order[call.coalition].stage is stage]:
            asked = {call.coalition for call in own}
            views = [each.views[name] for each in decisions for name in asked]
            faults, fallbacks = sum(bool(call.fault) for call in own), sum(bool(view.fallback) for view in views)
            stages[stage.name.lower()] = StageCalls([call.seconds for call in own], faults, len(views), fallbacks)
    return stages


def cell_path(folder: Path, inputs: Inputs, kind: str) -> Path:
    """Named by all that decides the result, so that other data, settings or code never find a stale one."""
    settings, llm = inputs.settings, inputs.settings.llm
    how_asked = {
        key: getattr(LlmSettings(), key) for key in ("base_url", "concurrency", "offline", "max_calls", "max_cost_usd")
    }
    digest = hashlib.sha256(
        msgspec.json.encode(
            [
                kind,
                replace(settings, llm=replace(llm, **how_asked)),
                inputs.market.digest(),
                code_digest(settings.agents.own),
            ]
        )
    )
    templates = sorted(Path(llm.prompts_dir).glob("*")) if llm.prompts_dir else []
    for path in (*map(Path, filter(None, [settings.agents.path])), *templates):
        digest.update(path.read_bytes() if path.is_file() else b"")
    return folder / FOLDER / f"{digest.hexdigest()[:24]}.json"


def read_stored[Result](path: Path, kind: type[Result]) -> Result | None:
    """None for one that has yet to be computed, or to be computed again."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except (FileNotFoundError, msgspec.DecodeError):
        return None


def store(path: Path, result: object) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".new").write_bytes(msgspec.json.encode(result))
        path.with_suffix(".new").replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}. Free some space, and run again to resume.") from None
