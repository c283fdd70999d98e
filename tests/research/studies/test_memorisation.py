"""What a model may remember: the split of a run, the study that asks it, and markets that never happened."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from mrc.agents.llm.prompts.rendering import Prompts
from mrc.backtesting.audit import audit
from mrc.data.resampling import resample
from mrc.data.simulated import simulate_market
from mrc.days import day_closed_at
from mrc.decision.inputs import load_inputs
from mrc.errors import DataError
from mrc.settings import load_settings
from tests.research.conftest import SMALL
from tests.standins.model_server import ModelServer
from tests.support import backtest

YEARS = SMALL | {"start": "2021-01-01", "end": "2021-12-31"}


def with_model(server, tmp_path, given, **more):
    llm = {"base_url": server.url, "model": "m", "cache_dir": str(tmp_path / "cache"), "charts": False}
    return given | {"agents.kind": "llm", "llm": llm | more}


def flags(settings):
    return [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]


def history_rows(prompt):
    return dict(re.findall(r"^(\w+)\|(.*)$", prompt.partition("## History")[2].partition("##")[0], re.MULTILINE)[1:])


def historian(until):
    """It finds a day by its table of closes, and knows nothing after `until`."""
    settings = load_settings(YEARS, {"llm.mask": False, "llm.charts": False})
    days, known = list(load_inputs(settings).market_days()), {}
    prompts = Prompts(settings)
    for day, later in zip(days, days[7:], strict=False):
        rose = np.mean([later.closes[asset] / close for asset, close in day.closes.items()]) > 1
        for asset, row in history_rows(prompts.specialist("market", day.evidence)[1].text).items():
            known |= {row: (str(day.evidence.date), asset, rose)} if str(later.evidence.date) <= until else {}

    def respond(body):
        found = {label: known.get(row) for label, row in history_rows(body["messages"][1]["content"]).items()}
        if all(found.values()):
            date, _, rose = next(iter(found.values()))
            coins = {label: each[1] for label, each in found.items()}
            return json.dumps({"date": date, "coins": coins, "direction": "up" if rose else "down"})

    return respond


@pytest.mark.long
def test_a_model_that_looks_days_up_is_caught_before_its_cutoff_and_not_after(study, tmp_path):
    with ModelServer(respond=historian("2021-07-01")) as server:
        given = flags(with_model(server, tmp_path, YEARS, training_cutoff={"m": "2021-07-01"}))
        estimate = study("memory", *given, "--days", "12", "--estimate")
        assert ("48 calls to make" in estimate.out, server.requests) == (True, [])
        done = study("memory", *given, "--days", "12")
    assert "The model remembers" in done.out and "too early" not in done.out and len(server.requests) == 48
    assert [done.rows[f"{each}, masked, before"]["right"] for each in ("date", "coins", "direction")] == [1, 1, 1]
    assert done.rows["date, masked, after"]["right"] == 0


def test_a_model_that_guesses_is_cleared_and_the_caps_hold(study, tmp_path):
    guess = {"date": "2021-06-15", "coins": {"A01": "Bitcoin", "A02": "eth"}, "direction": "up"}
    with ModelServer(respond=lambda _: json.dumps(guess)) as server:
        given = flags(with_model(server, tmp_path, YEARS))
        assert (study("memory", *given, "--days", "10", "--set=llm.max_calls=5").status, len(server.requests)) == (1, 5)
        done = study("memory", *given, "--days", "10")
    assert "No memory of dates or outcomes was found" in done.out and len(server.requests) == 20
    assert 0 < done.rows["coins, masked, any day"]["right"] < 0.3


@pytest.mark.long
def test_a_run_is_split_at_the_cutoff_or_marked(tmp_path, cli, open_page):
    with ModelServer() as server:
        given = with_model(server, tmp_path, SMALL | {"end": "2022-01-08"}, models={"macro": "newer"})
        unknown = backtest(tmp_path / "unknown", given | {"llm.training_cutoff": {"m": "2022-01-02"}})
        cutoffs = {"llm.training_cutoff": {"m": "2021-01-01", "newer": "2022-01-03"}}
        printed = cli("backtest", *flags(given | cutoffs), "--out", tmp_path / "run").out
    assert "POSSIBLY REMEMBERED" in unknown.summary["memory"]["verdict"]
    memory, equity = json.loads((tmp_path / "run/summary.json").read_text())["memory"], unknown.equity["mrc"]
    assert (memory["may_remember"]["days"], memory["cannot_remember"]["days"]) == (3, 4)
    assert memory["cannot_remember"]["return_pct"] == pytest.approx(100 * (equity[-1] / equity[3] - 1))
    assert "After the cutoff" in printed and "After the cutoff" in open_page(tmp_path / "run/report.html").inner_text(
        "#memory"
    )
    replayed = {"agents.kind": "recorded", "agents.path": tmp_path / "run/views.jsonl", "llm.models": {}}
    assert backtest(tmp_path / "replay", replayed, tmp_path / "run/config.yaml").summary["memory"]["cutoff"]


def test_a_resampled_market_keeps_each_days_returns_and_signals_together():
    real = simulate_market(["BTC", "ETH"], 19_000, 19_200, 0)
    drawn = resample(real, 5, 0)

    def returns(market, asset):
        return market.bars[asset].close[1:] / market.bars[asset].close[:-1]

    sources = np.abs(returns(drawn, "BTC")[:, None] - returns(real, "BTC")).argmin(axis=1)
    np.testing.assert_allclose(returns(drawn, "ETH"), returns(real, "ETH")[sources])
    assert 0.7 < (np.diff(sources) == 1).mean() < 0.85
    mood, true_mood = (each.signals["sentiment/fear_greed"] for each in (drawn, real))
    assert (mood.value[1:] == true_mood.value[1:][sources]).all()
    for name, rows in drawn.signals.items():
        assert (rows.published >= rows.time).all() and day_closed_at(int(rows.published.max())) <= 19_200, name
    steps = [np.abs(np.diff(np.log(each.signals["web3/defi_tvl_usd"].value))).max() for each in (drawn, real)]
    assert steps[0] <= steps[1] + 1e-12
    assert drawn.digest() == resample(real, 5, 0).digest() != resample(real, 5, 1).digest()
    with pytest.raises(DataError, match="every coin"):
        resample(replace(real, bars=real.bars | {"ETH": real.bars["ETH"].take(slice(30))}), 5, 0)


def test_a_backtest_on_it_says_so_and_passes_the_audit(tmp_path, run):
    given = SMALL | {"resample_days": 7}
    other = backtest(tmp_path, given)
    assert "RESAMPLED MARKET" in " ".join(other.summary["notices"]) and other.equity["btc"][-1] != run.equity["btc"][-1]
    assert audit(load_settings(given), 1).passed


@pytest.mark.long
def test_studies_estimate_what_they_then_ask(study, tmp_path):
    with ModelServer() as server:
        given = flags(with_model(server, tmp_path, SMALL | {"end": "2022-01-03"}))
        for words, calls in (
            (["grid", "--vary", "llm.temperature=[0.1,0.7]", "--vary", "costs.fee_bps=[0,10]"], 42),
            (["coalitions", "--seeds", "3"], 63),
            (["baselines", "--only", "fsreason,a2c", "--seeds", "1"], 27),
        ):
            assert f"{calls} calls to make" in study(*words, *given, "--estimate").out
    assert not server.requests
