"""Settings, agents and results as a quant's program has them."""

import json

import numpy as np
import pandas as pd
import pytest

import mrc
from mrc.agents import Agent, MacroAgent, MarketAgent, View
from tests.hosts.native import CLOSES
from tests.standins.model_server import ModelServer
from tests.support import START, date, make_catalog

MINE = """
from mrc.agents import Agent, View

class Mine(Agent):
    def propose(self, evidence):
        return View({%r: 1}, "bull")
"""


class Counting(Agent):
    def __init__(self):
        self.seen = []

    def propose(self, evidence):
        self.seen.append(evidence.date)
        return View(pd.Series({"BTC": float(len(self.seen)), "cash": np.float64(1)}), "bull")


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_catalog(tmp_path, CLOSES)


def test_pandas_values_and_dicts_are_settings():
    given = {
        "start": pd.Timestamp("2022-01-01"),
        "end": pd.Timestamp("2022-02-01", tz="UTC"),
        "universe": pd.Index(["BTC", "ETH"]),
        "regime": {"basket": pd.Series({"BTC": 0.7, "ETH": 0.3})},
        "costs.fee_bps": np.int64(5),
    }
    plain = {"start": START, "end": date(31), "universe": ["BTC", "ETH"], "costs.fee_bps": 5}
    expected = mrc.load_settings(None, plain | {"regime.basket": {"BTC": 0.7, "ETH": 0.3}})
    assert mrc.load_settings(given) == mrc.load_settings(None, given) == expected
    for wrong in (pd.NaT, pd.DataFrame({"a": [1]})):
        with pytest.raises(mrc.SettingsError):
            mrc.load_settings({"start": wrong})


def test_classes_and_instances_are_members_and_no_run_inherits_a_memory(settings):
    mine = Counting()
    runs = [mrc.run_backtest(settings, {"agents.members": [MarketAgent, each]}) for each in (mine, mine, Counting)]
    assert runs[0].views.xs("counting", level="coalition")["BTC"].iloc[:2].tolist() == pytest.approx([1 / 2, 2 / 3])
    assert runs[0].targets.equals(runs[1].targets) and runs[0].targets.equals(runs[2].targets)
    assert mine.seen == []


def test_what_no_import_can_reach_survives_json_and_a_stored_config(settings):
    class Local(Counting):
        pass

    primed = Counting()
    primed.seen.append("before")
    given = settings | {"end": START, "agents.members": [Local, primed]}
    run = mrc.run_backtest(given)
    assert run.views["BTC"].iloc[:2].tolist() == pytest.approx([1 / 2, 2 / 3])
    assert mrc.run_backtest(run.folder / "config.yaml").views.equals(run.views)
    from_json = json.loads(json.dumps(mrc.importable_configs(given).strategy.config))["settings"]
    assert mrc.run_backtest(from_json).views.equals(run.views)
    from_json["agents"]["members"][1]["object_id"] = "instance-elsewhere"
    with pytest.raises(mrc.SettingsError, match="Agent counting was an instance in another Python process"):
        mrc.run_backtest(from_json)


def test_an_instance_of_another_base_is_refused(settings):
    class Impostor:
        def __init__(self):
            self.seen = set()

        def propose(self, evidence):
            return View({"BTC": 1})

    with pytest.raises(mrc.SettingsError, match=r"is not an agent\. Derive it from mrc\.agents\.Agent"):
        mrc.run_backtest(settings | {"agents.members": ["market", Impostor()]})


def test_a_rule_agent_sits_beside_a_model(settings):
    with ModelServer() as server:
        llm = {"base_url": server.url, "model": "m", "charts": False}
        mixed = mrc.run_backtest(
            settings | {"end": START, "llm": llm, "agents": {"kind": "llm", "members": [MarketAgent, "macro"]}}
        )
    rules = mrc.run_backtest(settings | {"end": START, "agents.members": [MarketAgent(), MacroAgent]})
    assert mixed.views.iloc[0].equals(rules.views.iloc[0])
    assert len(server.requests) == 2


def test_returns_holdings_and_prices_make_the_equity(tmp_path):
    closes = CLOSES | {"BNB": np.where(np.arange(48) == 43, np.nan, CLOSES["BNB"])}
    run = mrc.run_backtest(make_catalog(tmp_path, closes), out=tmp_path / "run")
    assert run.prices.isna().sum().to_dict() == {"BTC": 0, "ETH": 0, "BNB": 1}
    value = (run.holdings * run.prices.ffill().assign(cash=1.0)).sum(axis=1)
    assert value.tolist() == pytest.approx(run.equity["mrc"].tolist(), rel=1e-12)
    assert (1 + run.returns["mrc"]).prod() == pytest.approx(run.equity["mrc"].iloc[-1] / 100_000)
    assert run.returns.index[0] == pd.Timestamp(date(1))


def test_later_configs_win(settings, cli, tmp_path):
    (tmp_path / "a.yaml").write_text("universe: [BTC, ETH]\ncosts: {fee_bps: 1, slippage_bps: 2}\n")
    (tmp_path / "b.yaml").write_text("costs: {fee_bps: 3}\n")
    assert cli("backtest", "-c", "a.yaml", "-c", "b.yaml", "--out", "run", "--no-report").status == 0
    stored = mrc.load_run("run").settings
    assert (stored.universe, stored.costs.fee_bps, stored.costs.slippage_bps) == (("BTC", "ETH"), 3, 2)


@pytest.mark.parametrize("name", ["mine.py:Mine", "mine:Mine"])
def test_a_class_is_found_beside_its_yaml_and_a_change_is_told(settings, tmp_path, name):
    (tmp_path / "project").mkdir()
    (tmp_path / "mine.py").write_text(MINE % "ETH")
    (tmp_path / "project/mine.py").write_text(MINE % "BTC")
    (tmp_path / "project/c.yaml").write_text(f"agents: {{members: [market, {{name: mine, class: '{name}'}}]}}")
    first = mrc.run_backtest(["project/c.yaml", settings])
    assert first.views.xs("mine", level="coalition")["BTC"].iloc[0] == 1
    stored = first.folder / "config.yaml"
    assert str(tmp_path / "project/mine.py") in stored.read_text()
    assert "has changed" not in str(mrc.run_backtest(stored).summary["notices"])
    (tmp_path / "project/mine.py").write_text(MINE % "BNB")
    again = mrc.run_backtest(stored)
    assert "mine.py" in again.summary["notices"][0] and "has changed" in again.summary["notices"][0]
    assert again.views.xs("mine", level="coalition")["BNB"].iloc[0] == 1


@pytest.mark.parametrize("dates", [{"start": date(7)}, {"start": date(2), "end": date(2)}])
@pytest.mark.long
def test_a_single_day_is_one_decision(settings, dates, open_page):
    run = mrc.run_backtest(settings | dates)
    assert list(run.targets.index) == [pd.Timestamp(dates["start"])]
    assert "1 daily decision " in open_page((run.folder / "report.html").resolve()).inner_text("header")


def test_the_summary_says_who_abstained(settings, cli):
    printed = " ".join(cli("backtest", "--set", "universe=[BTC,ETH,BNB]", "--out", "run", "--no-report").out.split())
    assert mrc.load_run("run").summary["abstentions"] == {"onchain": 18, "macro": 18}
    assert "onchain on 18 of 18 days; macro on 18 of 18 days" in printed
