"""Asking ahead changes when the model is asked, and never what a turn is answered."""

from contextlib import ExitStack, closing
from dataclasses import replace

import msgspec
import pytest

from mrc.agents import Agent, View
from mrc.agents.building import build_panel
from mrc.agents.llm.prefetch import same_evidence
from mrc.agents.llm.rehearsal import Rehearsal
from mrc.agents.stages import turns
from mrc.decision.deliberation import Deliberation
from mrc.decision.direct import decide_directly
from mrc.decision.inputs import Inputs, load_market
from mrc.errors import RunError
from mrc.hosts.backtest import run_engine
from mrc.settings import load_settings

DAYS = 12
SETTINGS = {
    "simulated": True,
    "start": "2022-11-01",
    "end": f"2022-11-{DAYS}",
    "universe": ["BTC", "ETH", "DOGE"],
    "agents.kind": "llm",
    "llm.model": "any",
    "llm.base_url": "http://127.0.0.1:9/v1",
    "llm.charts": False,
    "llm.mask": False,
    "llm.max_fallback_rate": 1,
}
WITH_OWN = {"agents.members": ["market", {"name": "diarist", "class": f"{__name__}:Diarist"}, "macro"]}


class Diarist(Agent):
    def __init__(self):
        self.dates = []

    def propose(self, evidence):
        self.dates.append(evidence.date)
        return View({"BTC": len(self.dates), "cash": 1})


class Model(Rehearsal):
    """Each answer quotes its request's key. With `flaky`, about half of the views are unusable."""

    def __init__(self, settings, flaky):
        super().__init__(settings)
        self.flaky, self.prompts = flaky, []

    async def ask(self, request, priority, urgent=False):
        reply, cached = await super().ask(request, priority, urgent)
        self.prompts.append(request.messages[1].text)
        answer = msgspec.json.decode(reply.text) | {"rationale": reply.key}
        text = "no" if self.flaky and reply.key < "b" else msgspec.json.encode(answer).decode()
        return msgspec.structs.replace(reply, text=text), cached


@pytest.fixture
def council(tmp_path):
    with ExitStack() as panels:

        def build(more=None, *, ahead=True, flaky=False):
            settings, market, _ = load_market(load_settings([SETTINGS, {"llm.cache_dir": tmp_path}], more))
            model = Model(settings, flaky)
            inputs = Inputs(settings, market, panels.enter_context(closing(build_panel(settings, model))), [])
            if ahead:
                inputs.panel.look_ahead(day.evidence for day in inputs.market_days())
            return inputs, model

        yield build


def first_evidence(inputs):
    return next(inputs.market_days()).evidence


def dearer(evidence):
    return replace(evidence, close=evidence.close * 2)


@pytest.mark.parametrize("lag", [0, 3])
@pytest.mark.parametrize("members", [{}, WITH_OWN])
def test_views_and_requests_are_the_same_with_and_without_asking_ahead(council, caplog, members, lag):
    more = members | {"llm.report_lag_days": lag}
    (early, early_model), (late, late_model) = council(more, flaky=True), council(more, ahead=False, flaky=True)
    views = [day.views for day in run_engine(early)]
    assert views == [day.views for day in decide_directly(late)]
    assert sorted(early_model.prompts) == sorted(late_model.prompts)
    assert any(view.fallback for day in views for view in day.values())
    assert not caplog.records


def test_an_own_agent_is_asked_once_a_day_in_order(council):
    inputs, _ = council(WITH_OWN | {"llm.report_lag_days": 2})
    dates = [day.date for day in run_engine(inputs)]
    assert inputs.panel.local_agents()["diarist"].dates == dates


def test_debates_and_readouts_are_about_the_views_that_their_turns_heard(council):
    inputs, model = council({"llm.report_lag_days": 2})
    deliberation, order = Deliberation(inputs.settings), turns(inputs.settings.agents.names, inputs.settings.universe)
    for day in inputs.market_days():
        agenda, views = deliberation.open(day), {}
        for name, turn in order.items():
            views[name] = turn.take(inputs.panel, agenda, views)
            views["market"] = View({"ETH": 1.0}, "bear", "zebra")
        deliberation.close(views)
    assert sum("zebra" in prompt for prompt in model.prompts) == 3 * DAYS


def test_other_evidence_than_was_read_ahead_is_asked_anew(council, caplog):
    (early, _), (late, _) = council(), council(ahead=False)
    first, *later = (day.evidence for day in early.market_days())
    for evidence in (first, *map(dearer, later)):
        assert early.panel.propose("market", evidence) == late.panel.propose("market", evidence)
    assert caplog.text.count("not the data that was read ahead") == 1


def test_an_own_agent_is_never_asked_again_on_other_evidence(council):
    inputs, _ = council(WITH_OWN)
    first, second, *_ = (day.evidence for day in inputs.market_days())
    inputs.panel.propose("diarist", first)
    with pytest.raises(RunError, match="diarist has been asked"):
        inputs.panel.propose("diarist", dearer(second))
    assert inputs.panel.local_agents()["diarist"].dates.count(second.date) == 1


def test_only_an_engines_rounding_leaves_evidence_the_same(council):
    evidence = first_evidence(council()[0])
    name, series = next(iter(evidence.signals.items()))
    assert same_evidence(evidence, replace(evidence, close=evidence.close.round(12), volume=evidence.volume.round(2)))
    for change in (
        {"low": evidence.low * (1 + 1e-9)},
        {"volume": evidence.volume + 1},
        {"regime": msgspec.structs.replace(evidence.regime, score=evidence.regime.score + 0.001)},
        {"signals": {}},
        {"signals": {**evidence.signals, name: replace(series, values=series.values + 1)}},
    ):
        assert not same_evidence(evidence, replace(evidence, **change))
