"""Each contender's daily portfolios, before caps and risk controls. They do not depend on costs, so they are kept."""

from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

from msgspec import Struct

from mrc.agents.building import build_consultant, build_panel
from mrc.agents.llm.consultant import Consultant
from mrc.agents.llm.conversation import Asker
from mrc.agents.llm.usage import ModelUsage
from mrc.council.arrays import CASH
from mrc.data.market import MarketData
from mrc.data.perception.replay import market_days
from mrc.data.selection import coins_of_days
from mrc.decision.direct import decide_directly
from mrc.decision.inputs import Inputs
from mrc.errors import MrcError
from mrc.research.baselines.allocator import propose_all
from mrc.research.baselines.llm import LLM_BASELINES
from mrc.research.runner.cells import cell_path
from mrc.settings import Settings, load_settings

COUNCIL = "MRC"
DRL_BASELINES = ("a2c", "ppo", "dqn", "mappo", "maddpg")
BASELINES = (*LLM_BASELINES, *DRL_BASELINES)


class Proposals(Struct, frozen=True):
    portfolios: list[list[float]]
    fallbacks: int = 0


def obstacle(name: str, settings: Settings, *, on_cluster: bool) -> str | None:
    """Why a baseline cannot be run, if it cannot."""
    if name in LLM_BASELINES and not (settings.llm.model or settings.llm.models):
        return "no model is configured; set llm.model and llm.base_url, or use -c ollama"
    if name in DRL_BASELINES and not on_cluster and find_spec("stable_baselines3") is None:
        return "it needs an extra: pip install stable-baselines3"
    return None


def settings_for(name: str, settings: Settings, seed: int) -> Settings:
    llm = {"agents.kind": "llm", "agents.path": None} if name in LLM_BASELINES else {}
    return load_settings(settings, {"seed": seed, **llm})


def proposals_path(folder: Path, name: str, inputs: Inputs) -> Path:
    neutral = {key: getattr(Settings(), key) for key in ("costs", "execution", "capital")}
    return cell_path(folder, replace(inputs, settings=load_settings(inputs.settings, neutral)), name)


def learn(name: str, settings: Settings, market: MarketData) -> Proposals:
    # By name, so that type checks do not need PyTorch.
    build, (first_day, last_day) = resolve_name("mrc.research.baselines.drl:build_learner"), settings.window
    assets = coins_of_days(market, settings, range(first_day - 1, last_day + 1))
    days = market_days(market, settings.universe, settings, first_day, last_day)
    return Proposals(propose_all(build(name, assets, settings.seed), days, assets).tolist())


def contender(name: str, settings: Settings, market: MarketData, asker: Asker | None = None) -> Inputs:
    panel = build_panel(settings, asker) if name == COUNCIL else build_consultant(settings, asker)
    inputs = Inputs(settings, market, panel, [])
    panel.look_ahead(day.evidence for day in inputs.market_days())
    return inputs


def propose(name: str, inputs: Inputs) -> Proposals:
    panel, assets = inputs.panel, inputs.assets
    with closing(panel):
        if isinstance(panel, Consultant):
            portfolios = propose_all(LLM_BASELINES[name](panel, assets), inputs.market_days(), assets)
            return Proposals(portfolios.tolist(), panel.fallbacks)
        decisions = list(decide_directly(inputs))
    fallbacks = sum(bool(view.fallback) for each in decisions for view in each.views.values())
    return Proposals([[each.blend.council.get(name, 0.0) for name in (*assets, CASH)] for each in decisions], fallbacks)


def consult(name: str, settings: Settings, market: MarketData) -> tuple[Proposals | MrcError, ModelUsage | None]:
    """MRC or an LLM baseline, with what it spent even if it failed."""
    inputs = contender(name, settings, market)
    try:
        return propose(name, inputs), inputs.panel.usage()
    except MrcError as error:
        return error, inputs.panel.usage()
