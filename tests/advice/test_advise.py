"""`mrc advise` gives the backtest's target, and orders that reach it."""

import datetime
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.advice import advising, deciding
from mrc.agents import Agent, View
from mrc.data.readers.kinds.holdings import Balances
from mrc.settings import load_settings
from mrc.settings.loading import dump_settings
from tests.standins.model_server import ModelServer
from tests.support import backtest, date, make_catalog, walk

DAYS = 45
CLOSES = {"BTC": walk(DAYS, 0, 40_000), "ETH": walk(DAYS, 1, 2_000), "SOL": walk(DAYS, 2), "DOGE": walk(DAYS, 3, 0.05)}


class Counting(Agent):
    """Its view depends on how many days it has seen."""

    def __init__(self):
        self.days = 0

    def propose(self, evidence):
        self.days += 1
        return View(weights={evidence.assets[self.days % 4]: 1.0}, regime="volatile")


@pytest.fixture
def market(tmp_path):
    return make_catalog(tmp_path, CLOSES)


@pytest.fixture
def advise(cli, tmp_path, market):
    def run(*words, settings=None, holdings=None):
        config = tmp_path / "advice.yaml"
        config.write_text(dump_settings(load_settings(None, market | (settings or {}))))
        if holdings is not None:
            (tmp_path / "held.csv").write_text(holdings)
            words = (*words, "--holdings", tmp_path / "held.csv")
        done = cli("advise", *(() if "--from-run" in words else ("-c", config)), *words)
        done.json = json.loads(done.out) if "--json" in words and not done.status else None
        return done

    return run


METHODS = {
    "paper": {},
    "trend": {"overlays.trend.enabled": True, "limits.max_cash": 1},
    "selection": {"universe": "all", "selection.top": 3},
    "weekly": {"execution.every": "weekly"},
    "stateful": {"agents.members": ["market", {"name": "counting", "class": f"{__file__}:Counting"}]},
}


@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
def test_the_target_is_the_backtests_last_from_the_start_or_from_a_run(advise, market, tmp_path, settings):
    last = backtest(tmp_path / "whole", market | settings).decisions[-1]
    backtest(tmp_path / "part", market | settings | {"end": date(20)})
    for source in ((), ("--from-run", tmp_path / "part"), ("--from-run", tmp_path / "whole")):
        advice = advise("--capital", 5000, "--json", *source, settings=settings).json
        assert (advice["date"], advice["target"]) == (str(date(DAYS - 1)), last["target"])


def test_orders_go_from_the_holdings_to_the_target_and_other_coins_are_left_alone(advise):
    done = advise("--json", holdings="coin,amount\nBTC,1\nUSDT,500\nPEPE,7000000\n")
    advice, equity = done.json, CLOSES["BTC"][-1] + 500
    assert (advice["equity"], advice["left_alone"]) == (pytest.approx(equity), {"PEPE": 7e6})
    assert "left alone and not counted: 7,000,000 PEPE" in done.err
    assert [order["side"] for order in advice["orders"]] == ["sell", "buy", "buy", "buy"]
    for order in advice["orders"]:
        held = order["asset"] == "BTC"
        assert order["value"] == pytest.approx(order["quantity"] * CLOSES[order["asset"]][-1])
        assert order["value"] == pytest.approx(
            abs(advice["target"][order["asset"]] * equity - held * CLOSES["BTC"][-1]), rel=3e-3
        )


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    market = make_catalog(tmp_path_factory.mktemp("advice"), CLOSES)
    return deciding.decide(load_settings(None, market | {"costs.slippage_bps": 5}), [], lambda *_: None)


@given(st.lists(st.just(0.0) | st.floats(0.01, 1e8), min_size=5, max_size=5))
def test_orders_never_sell_or_spend_more_than_is_held(history, values):
    prices = {asset: closes[-1] for asset, closes in CLOSES.items()} | {"USDT": 1}
    held = {asset: value / price for (asset, price), value in zip(prices.items(), values, strict=True)}
    advice = advising.advise(history, Balances(dict(held), []), date(DAYS))
    for order in advice.orders:
        sign = 1 if order.side == "buy" else -1
        held[order.asset] += sign * order.quantity
        held["USDT"] -= sign * order.value * (1 + sign * 0.0005) * (1 + sign * 0.001)
    assert min(held.values()) >= 0
    for asset in CLOSES:
        assert held[asset] * prices[asset] == pytest.approx(advice.target[asset] * sum(values), rel=0.01, abs=25)


@pytest.mark.parametrize(("today", "stale"), [(DAYS, 0), (DAYS + 1, 1), (DAYS + 30, 30)])
def test_data_is_stale_once_a_later_day_has_closed(history, today, stale):
    advice = advising.advise(history, Balances({"USDT": 100}, []), date(today))
    assert advice.stale_days == stale
    assert any(each.startswith("STALE DATA") for each in advice.warnings) == bool(stale)


def test_the_screen_fits_and_says_that_data_is_stale(advise):
    done = advise("--capital", 5000, settings={"end": datetime.date(2022, 1, 5)})
    assert f"close of {date(DAYS - 1)} (STALE by" in done.out and "Run `mrc data fetch` before" in done.err
    assert all(len(line) <= 80 for line in done.out.splitlines() if "  " in line)


def test_a_renamed_coin_counts_in_its_new_unit(advise):
    renames = {"market.renames": [{"old": "OLD", "new": "SOL", "date": date(-100), "ratio": 1000}]}
    assert advise("--json", settings=renames, holdings="OLD,2\nSOL,5").json["holdings"]["SOL"] == 2005


def test_a_coin_without_todays_price_is_named_and_gets_no_order(advise, tmp_path):
    make_catalog(tmp_path, {"GONE": np.append(walk(DAYS - 3, 4), [np.nan] * 3)})
    done = advise("--json", settings={"universe": [*CLOSES, "GONE"]}, holdings="GONE,2\nUSDT,900")
    assert (done.json["equity"], done.json["left_alone"]) == (900, {"GONE": 2})
    assert "GONE" not in [order["asset"] for order in done.json["orders"]] and "Without a price" in done.err


def test_a_ledger_holds_only_for_its_own_method_and_prices(advise, market, tmp_path):
    run = backtest(tmp_path / "run", market | {"end": date(9)}).folder
    done = advise("--capital", 100, "--from-run", run, "--set", "credit.decay_days=9")
    assert done.status and "credit.decay_days" in done.err
    other = make_catalog(tmp_path / "other", CLOSES | {"ETH": walk(DAYS, 9, 2_000)})
    done = advise("--capital", 100, "--from-run", run, "--catalog", other["catalog"])
    assert done.status and "prices are not those of the run: ETH" in done.err


@pytest.mark.parametrize("words", [(), ("--capital", -5), ("--capital", "nan"), ("--capital", 5, "--holdings", "x")])
def test_it_needs_one_true_source_of_money(advise, words):
    done = advise(*words)
    assert done.status == 2 and "capital" in done.err


@pytest.mark.long
def test_with_a_model_the_cost_comes_first_and_only_new_days_are_asked(advise, market, tmp_path, monkeypatch):
    with ModelServer() as server:
        llm = {"base_url": server.url, "model": "any", "charts": False, "cache_dir": str(tmp_path / "cache")}
        settings = market | {"agents.kind": "llm", "llm": llm, "start": date(DAYS - 4)}
        run = backtest(tmp_path / "part", settings | {"end": date(DAYS - 2)}).folder
        paid, words = len(server.requests), ("--capital", 100, "--from-run", run)
        assert advise(*words, "--estimate").status == 0
        refused = advise(*words)
        assert refused.status == 2 and "Nothing was spent" in refused.err and "calls" in refused.out
        assert len(server.requests) == paid
        monkeypatch.setattr("builtins.input", lambda: "y")
        advice = advise(*words, "--json").json
        assert len(server.requests) == paid * 4 / 3
        assert advice["target"] == backtest(tmp_path / "whole", settings).decisions[-1]["target"]
        assert "costs nothing" in advise(*words).out and len(server.requests) == paid * 4 / 3
