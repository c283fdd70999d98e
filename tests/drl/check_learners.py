"""Run by `make test-drl`, which installs PyTorch."""

import csv

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mrc.backtesting.audit import scramble_after
from mrc.data.market import MarketData
from mrc.data.perception.replay import market_days
from mrc.days import day_number
from mrc.research.baselines.drl import build_learner
from mrc.research.baselines.drl.single import templates
from mrc.research.baselines.proposals import DRL_BASELINES, learn
from mrc.settings import load_settings
from mrc.settings.tree import PAPER_UNIVERSE
from tests.support import HISTORY, START, bars, date

ASSETS = ["BTC", "ETH", "BNB", "ADA"]
EACH = pytest.mark.parametrize("name", DRL_BASELINES)


def planted(days):
    """BTC and ETH take turns to gain what the other loses, so no fixed portfolio earns from it."""
    returns = np.random.default_rng(0).normal(0, 0.01, (HISTORY + days, len(ASSETS)))
    swing = 0.02 * (-1) ** np.arange(len(returns))
    returns[:, :2] += np.column_stack([swing, -swing])
    closes = 100 * np.cumprod(1 + returns, axis=0)
    return MarketData({asset: bars(column) for asset, column in zip(ASSETS, closes.T, strict=True)}), returns[HISTORY:]


def portfolios(name, market, days, seed=0):
    settings = load_settings(None, {"universe": ASSETS, "start": START, "end": date(days - 1), "seed": seed})
    return np.array(learn(name, settings, market).portfolios)


@EACH
def test_it_learns_a_planted_pattern_and_beats_equal_weight(name):
    market, returns = planted(300)
    held = portfolios(name, market, 300)
    assert held.min() >= 0
    np.testing.assert_allclose(held.sum(axis=1), 1)
    lead = ((held[:-1, :-1] * returns[1:]).sum(axis=1) - returns[1:].mean(axis=1))[150:]
    assert lead.mean() > 0.003
    assert lead.mean() / lead.std() * np.sqrt(len(lead)) > 5


@EACH
def test_a_seed_repeats_and_later_data_changes_nothing(name):
    market, _ = planted(40)
    first = portfolios(name, market, 40)
    np.testing.assert_array_equal(portfolios(name, market, 40), first)
    assert not np.array_equal(portfolios(name, market, 40, seed=1), first)
    scrambled = portfolios(name, scramble_after(market, day_number(date(25)), np.random.default_rng(0))[0], 40)
    np.testing.assert_array_equal(scrambled[:26], first[:26])
    assert not np.array_equal(scrambled[26:], first[26:])


@EACH
def test_an_asset_without_bars_gets_no_weight(name):
    market, _ = planted(15)
    market.bars["ADA"] = market.bars["ADA"].take(slice(HISTORY + 4))
    assert not portfolios(name, market, 15)[4:, 3].any()


@pytest.mark.filterwarnings("ignore:.*WARN")
def test_the_environment_is_gymnasiums_and_pays_the_next_days_return():
    market, returns = planted(100)
    learner = build_learner("ppo", ASSETS, 0)
    days = iter(market_days(market, ASSETS, load_settings(), day_number(START), day_number(START) + 99))
    learner.allocate(next(days))
    learner.allocate(next(days))
    environment = learner._model.get_env().envs[0]
    environment.reset()
    assert environment.step(np.zeros(5))[1] == pytest.approx(100 * returns[1].sum() / 5)
    for day in days:
        learner.experience.add(day)
    check_env(environment, skip_render_check=True)


def test_the_papers_shapes():
    assert build_learner("maddpg", PAPER_UNIVERSE, 0).critics[0][0].in_features == 302
    assert len(np.unique(templates(PAPER_UNIVERSE), axis=0)) == 10
    np.testing.assert_allclose(templates(["SOL", "DOT"]).sum(axis=1), 1)


def test_the_command_gives_a_row_with_its_spread(cli, tmp_path):
    window = ["--set=simulated=true", "--set=start=2022-01-01", "--set=end=2022-01-20"]
    assert cli("study", "baselines", *window, "--only", "a2c", "--seeds", "2", "--out", tmp_path).status == 0
    with (tmp_path / "results.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["name"] == "a2c")
    assert (row["runs"], float(row["sharpe_std"]) > 0) == ("2", True)
