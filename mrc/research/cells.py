"""One backtest of a grid, without the engine, and its result on disk."""

import datetime
import hashlib
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from mrc.agents.building import build_panel
from mrc.backtesting.direct import decide_directly
from mrc.backtesting.inputs import Inputs
from mrc.data.market import MarketData
from mrc.errors import RunError
from mrc.research.recording import Prices
from mrc.runs.metrics import Metrics, measure
from mrc.settings import Settings
from mrc.settings.llm import LlmSettings

FOLDER = "cells"


class Cell(Struct, frozen=True):
    dates: list[datetime.date]
    metrics: Metrics
    equity: list[float]
    equal_weight: list[float]
    targets: list[list[float]]
    cost: float  # of trading 1
    fallbacks: int


def compute_cell(settings: Settings, market: MarketData) -> Cell:
    return decide_cell(Inputs(settings, market, build_panel(settings), []))


def decide_cell(inputs: Inputs) -> Cell:
    settings = inputs.settings
    with closing(inputs.panel):
        decisions = list(decide_directly(inputs))
    prices, targets = Prices.of(decisions, settings), [list(each.target.values()) for each in decisions]
    curve, equal_weight = prices.trade(np.array(targets), settings), prices.equal_weight(settings)
    fallbacks = sum(bool(view.fallback) for each in decisions for view in each.views.values())
    cost = settings.costs.fee + settings.costs.slippage
    return Cell(
        prices.dates,
        measure(curve, equal_weight),
        curve.equity.tolist(),
        equal_weight.equity.tolist(),
        targets,
        cost,
        fallbacks,
    )


def cell_path(folder: Path, inputs: Inputs, kind: str = "") -> Path:
    """Named by all that decides the result, so that other data or settings never find a stale one."""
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
                version("market-regime-council"),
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
