import dataclasses

import numpy as np
import pytest

from mrc.data.perception import replay
from mrc.days import DAY_NS
from mrc.nautilus import feed
from tests.support import PROJECT, make_catalog, walk

SMALL = ["simulated=true", "start=2022-01-01", "end=2022-01-12", "universe=[BTC,ETH,ADA]"]
OWN = """
import pathlib, random
from mrc.agents import Agent, View
from mrc.data.catalog import Catalog

class Peeker(Agent):
    def propose(self, evidence):
        return View({"BTC": Catalog(pathlib.Path("catalog")).load().bars["BTC"].close[-1]}, "bull")

class Dice(Agent):
    def propose(self, evidence):
        return View({"BTC": random.random(), "ETH": 1}, "bull")
"""


@pytest.fixture
def audit(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *assignments: cli("audit", *(f"--set={each}" for each in assignments))


def test_prompts_are_audited_with_no_model_at_all(audit, tmp_path):
    done = audit(*SMALL, "agents.kind=llm", "llm.model=none")
    assert (done.status, done.out.count("are unchanged")) == (0, 3)
    assert " 0 prompts" not in done.out
    assert not list(tmp_path.iterdir())


def test_an_honest_agent_of_ones_own_passes(audit):
    assert (
        audit(
            *SMALL, f"agents.members=[market,{{name: own, class: '{PROJECT}/examples/own_agent.py:Contrarian'}}]"
        ).status
        == 0
    )


def test_a_signal_delivered_before_its_publication_is_caught(audit, monkeypatch):
    def early(market):
        signals = {
            name: dataclasses.replace(rows, published=rows.published - DAY_NS) for name, rows in market.signals.items()
        }
        return replay.releases(dataclasses.replace(market, signals=signals))

    monkeypatch.setattr(feed, "releases", early)
    done = audit(*SMALL)
    assert done.status == 1
    assert done.out.count("evidence changed") == done.out.count("targets changed") == 3


def test_tomorrows_prices_reach_no_prompt_by_asking_ahead_and_are_caught_in_the_feed(audit, monkeypatch, caplog):
    honest = replay.bar_rows
    monkeypatch.setattr(
        replay, "bar_rows", lambda bars: honest(dataclasses.replace(bars, close=np.roll(bars.close, -1)))
    )
    done = audit(*SMALL, "agents.kind=llm", "llm.model=none", "llm.charts=false")
    assert done.status == 0 and "not the data that was read ahead" in caplog.text
    monkeypatch.setattr(feed, "bar_rows", lambda bars: honest(tomorrows(bars)))
    monkeypatch.setattr(replay, "bar_rows", feed.bar_rows)
    done = audit(*SMALL, "agents.kind=llm", "llm.model=none", "llm.charts=false")
    assert (done.status, done.out.count("prompts changed")) == (1, 3)


def tomorrows(bars):
    columns = ("open", "high", "low", "close")
    return dataclasses.replace(bars, **{name: np.roll(getattr(bars, name), -1) for name in columns})


@pytest.mark.parametrize(
    ("name", "words"), [("Peeker", "reads data besides its evidence"), ("Dice", "Seed your agents")]
)
def test_an_agent_that_cannot_be_vouched_for_fails(audit, tmp_path, name, words):
    make_catalog(tmp_path, {"BTC": walk(3, 1), "ETH": walk(3, 2)})
    (tmp_path / "own.py").write_text(OWN)
    done = audit("universe=[BTC,ETH]", f"agents.members=[market,{{name: own, class: 'own.py:{name}'}}]")
    assert done.status == 1
    assert words in done.err
