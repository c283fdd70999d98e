"""The LLM baselines against the loopback model server, and the table."""

import json
import re
from collections import Counter

import numpy as np
import pytest

from mrc.decision.inputs import load_inputs
from mrc.research.baselines import proposals
from mrc.research.baselines.llm import LAYERS, LLM_BASELINES, LayeredMemory, Memory
from mrc.settings import load_settings
from tests.research.conftest import SMALL
from tests.standins.model_server import ModelServer, default_answer
from tests.support import OVERLAYS, backtest

DAYS = 12
ROLES = {
    "manager": "you alone decide",
    "belief": "one short belief",
    "bull": "case for taking risk",
    "bear": "case for caution",
    "judge": "lead the researchers",
    "trader": "You are the trader",
    "bold": "fails to take",
    "careful": "could go wrong",
    "balanced": "overstates",
    "risk": "the last word",
    "lesson": "one short lesson",
    "rememberer": "three layers",
    "summary": "Sum up these",
    "forecaster": "what you expect",
    "reflection": "the result is in",
    "facts": "facts alone",
    "opinions": "feel and expect",
}
SPECIALISTS = {"market", "onchain", "macro"}


def llm_settings(server, tmp_path):
    models = {name: name for name in SPECIALISTS}
    llm = {
        "base_url": server.url,
        "model": "m",
        "models": models,
        "cache_dir": str(tmp_path / "cache"),
        "charts": False,
    }
    return SMALL | {"end": f"2022-01-{DAYS}", "agents.kind": "llm", "llm": llm}


@pytest.fixture
def converse(tmp_path):
    """Each answer is signed with its role and a letter for its turn. `heard[role][turn]` has the signatures shown."""

    def run(name, spoil=None):
        turns, heard, prompts = Counter(), {}, {}

        def respond(body):
            system, user = (message["content"] for message in body["messages"][:2])
            role = next((role for role, words in ROLES.items() if words in system), body["model"])
            if role == spoil:
                return "no"
            answer, signature = (
                json.loads(default_answer(body)),
                f"~{role}~" if role in SPECIALISTS else f"~{role} {'abcdefghijkl'[turns[role]]}~",
            )
            turns[role] += 1
            heard.setdefault(role, []).append(set(re.findall(r"~([a-z ]+)~", user)))
            prompts.setdefault(role, []).append(user)
            if role in ("facts", "opinions", "rememberer"):
                answer["weights"] = {"cash": 1} if role == "opinions" else {"A01": 1}
            return json.dumps(answer | {"argument" if "argument" in answer else "rationale": signature})

        with ModelServer(respond=respond) as server:
            inputs = load_inputs(load_settings(None, llm_settings(server, tmp_path) | {"llm.max_fallback_rate": 1}))
            outcome, usage = proposals.consult(name, inputs.settings, inputs.market)
        assert usage.requests_sent == len(server.requests)
        assert not re.search("BTC|ETH|2022", json.dumps([body["messages"] for body in server.requests]))
        run.outcome, run.prompts, run.inputs = outcome, prompts, inputs
        return {role: each for role, each in heard.items() if role not in SPECIALISTS}

    return run


def counts(heard):
    return {role: len(turns) for role, turns in heard.items()}


def test_fincons_beliefs_reach_its_analysts(converse):
    heard = converse("fincon")
    assert counts(heard) == {"manager": DAYS, "belief": DAYS - 1}
    beliefs = {f"belief {turn}" for turn in "bcdefghijk"}
    assert (heard["belief"][1], heard["manager"][-1]) == ({"belief a", "manager b"}, SPECIALISTS | beliefs)
    assert all(turn in converse.prompts[analyst][-1] for analyst in SPECIALISTS for turn in beliefs)
    assert [len(converse.prompts[analyst]) for analyst in SPECIALISTS] == [DAYS] * 3


def test_tradingagents_go_through_research_trading_and_risk_with_lessons(converse):
    heard = converse("tradingagents")
    expected = {
        "bull": "",
        "bear": "bull",
        "judge": "bull bear",
        "trader": "judge",
        "bold": "trader",
        "careful": "trader bold",
        "balanced": "trader bold careful",
        "risk": "judge trader bold careful balanced",
    }
    for role, others in expected.items():
        assert heard[role][1] - SPECIALISTS == {"lesson a", *(f"{each} b" for each in others.split())}
    assert heard["lesson"][3] == {"risk d"} and sum("lesson" in each for each in heard["risk"][-1]) == 2
    assert all(f"## {title} evidence" in converse.prompts["risk"][0] for title in ("Market", "On-chain", "Macro"))


def test_finmem_fills_its_layers_with_its_own_results(converse):
    heard = converse("finmem")
    assert heard["summary"] == [{f"rememberer {turn}" for turn in "abcdefg"}]
    assert "summary a" in heard["rememberer"][-1] and "Weekly summary, 4 days old" in converse.prompts["rememberer"][-1]
    second_day = list(converse.inputs.market_days())[1]
    earned = np.array(converse.outcome.portfolios[0][:-1]) @ second_day.state.returns
    assert f"Earned {earned:+.2%}" in converse.prompts["rememberer"][1]


def test_an_old_memory_is_recalled_on_a_like_day_and_each_layer_fades_at_its_own_rate():
    crash, rally, memory = np.array([-1.0, -1]), np.array([1.0, 1]), LayeredMemory()
    for layer in LAYERS:
        memory.add(layer, Memory("old crash", 0, crash, 1.0))
        memory.add(layer, Memory("new rally", 100, rally, 0.3))
    assert [text for _, text in memory.recall(101, rally, 1)] == ["new rally"] * 3
    assert [text for _, text in memory.recall(101, crash, 1)] == ["new rally", "old crash", "old crash"]
    for _ in range(9):
        memory.reinforce(paid=False)
    assert [text for _, text in memory.recall(101, np.array([1.0, -1]), 1)] == ["new rally"] * 3


def test_cryptotrade_sees_a_week_of_prices_and_reflects_on_a_week_of_results(converse):
    heard = converse("cryptotrade")
    assert counts(heard) == {"forecaster": DAYS, "reflection": DAYS - 1}
    assert heard["reflection"][-1] == {f"forecaster {turn}" for turn in "efghijk"}
    assert heard["forecaster"][5] == SPECIALISTS | {"reflection e"}
    assert "asset|7|6|5|4|3|2|1" in converse.prompts["forecaster"][0]


def test_fsreason_keeps_facts_and_opinions_apart_and_averages_them(converse):
    heard = converse("fsreason")
    assert heard == {"facts": [{"market", "onchain"}] * DAYS, "opinions": [{"macro"}] * DAYS}
    assert ["## Macro" in converse.prompts[role][0] for role in ("facts", "opinions")] == [False, True]
    assert sorted(converse.outcome.portfolios[-1]) == [0, 0, 0, 0, 0.5, 0.5]


def test_a_role_that_fails_is_a_counted_fallback(converse):
    assert counts(converse("tradingagents", spoil="bull"))["risk"] == DAYS
    assert converse.outcome.fallbacks == DAYS


@pytest.mark.long
def test_the_table_shares_stage_one_the_budget_and_its_proposals(study, tmp_path, open_page):
    with ModelServer() as server:
        settings = llm_settings(server, tmp_path) | {"end": "2022-01-03"}
        flags = [
            "baselines",
            *(f"--set={key}={json.dumps(value)}" for key, value in settings.items()),
            "--only",
            "fsreason",
            "--seeds",
            "2",
        ]
        assert (study(*flags, "--set=llm.max_calls=45").status, len(server.requests)) == (1, 45)
        done = study(*flags)
        assert len(server.requests) == 2 * 3 * (7 + 2)
        free = study(*flags, "--fees", "0", "--set=llm.cache_dir=" + str(tmp_path / "cache"), "--set=llm.offline=true")
    assert list(done.rows) == ["MRC", "fsreason", "Equal weight", "BTC", "ETH"]
    assert (done.rows["fsreason"]["runs"], done.rows["fsreason"]["sharpe_std"] > 0) == (2, True)
    assert free.rows["fsreason"]["cumulative_return_pct"] > done.rows["fsreason"]["cumulative_return_pct"]
    assert "fsreason" in open_page(done.folder / "report.html").inner_text("#results")


def test_what_cannot_run_is_listed_with_the_reason_and_mrc_is_its_backtest(study, tmp_path, monkeypatch):
    monkeypatch.setattr(proposals, "find_spec", lambda name: None)
    done = study(
        "baselines", *(f"--set={key}={json.dumps(value)}" for key, value in SMALL.items()), "--no-risk-controls"
    )
    assert done.status == 0 and "By the regime known before" in done.out
    assert all("no model is configured" in done.rows[name]["not_run"] for name in LLM_BASELINES)
    assert all("pip install stable-baselines3" in done.rows[name]["not_run"] for name in proposals.DRL_BASELINES)
    off = {"smoothing.enabled": False, **{f"overlays.{name}.enabled": False for name in OVERLAYS}}
    expected = backtest(tmp_path / "run", SMALL | off).summary["strategies"]
    assert [done.rows[name]["sharpe"] for name in ("MRC", "BTC")] == pytest.approx(
        [expected[name]["sharpe"] for name in ("mrc", "btc")]
    )
    assert "Choose from: fincon" in study("baselines", "--only", "gpt", out="wrong").err


def test_a_baseline_that_was_asked_for_and_cannot_run_is_refused(study, monkeypatch):
    monkeypatch.setattr(proposals, "find_spec", lambda name: None)
    done = study("baselines", "--set=simulated=true", "--only", "a2c")
    assert (done.status, "pip install" in done.err, done.folder.exists()) == (2, True, False)
