from itertools import permutations
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mrc.council.coalitions import Coalitions

every_size = pytest.mark.parametrize("count", range(2, 9))
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=12)


def random_game(count, seed):
    coalitions = Coalitions("abcdefgh"[:count])
    values = np.random.default_rng(seed).normal(0, 3, len(coalitions))
    return coalitions, {frozenset(): 0.0} | dict(zip(map(frozenset, coalitions.members), values, strict=True))


def shapley(coalitions, worth):
    return coalitions.shapley(np.array([worth(frozenset(group)) for group in coalitions.members]))


def test_three_agents_by_hand():
    coalitions = Coalitions("abc")
    assert coalitions.names == ("a", "b", "c", "a+b", "a+c", "b+c", "a+b+c")
    # a: 1/3 + (4 − 2)/6 + (5 − 3)/6 + (9 − 6)/3 = 2
    assert coalitions.shapley(np.array([1.0, 2, 3, 4, 5, 6, 9])) == approx([2, 3, 4])


@pytest.mark.parametrize(("count", "pairs"), [(2, 0), (3, 3), (4, 6), (8, 28)])
def test_singles_pairs_and_the_whole_do_not_overlap(count, pairs):
    coalitions = Coalitions("abcdefgh"[:count])
    sizes = [len(group) for group in coalitions.members]
    assert len(set(coalitions.names)) == 2**count - 1
    assert (sizes[coalitions.singles], sizes[coalitions.pairs], sizes[-1]) == ([1] * count, [2] * pairs, count)


@every_size
@few
@given(seeds)
def test_efficiency(count, seed):
    coalitions, game = random_game(count, seed)
    assert shapley(coalitions, game.get).sum() == approx(game[frozenset(coalitions.agents)], abs=1e-10)


@every_size
@few
@given(seeds, st.data())
def test_symmetry(count, seed, data):
    coalitions, game = random_game(count, seed)
    i, j = data.draw(st.permutations(range(count)))[:2]
    swap = {coalitions.agents[i]: coalitions.agents[j], coalitions.agents[j]: coalitions.agents[i]}
    credit = shapley(coalitions, lambda group: game[group] + game[frozenset(swap.get(a, a) for a in group)])
    assert credit[i] == approx(credit[j], abs=1e-10)


@every_size
@few
@given(seeds, st.data(), st.floats(-5, 5))
def test_a_dummy_gets_only_its_own_worth(count, seed, data, own):
    coalitions, game = random_game(count, seed)
    index = data.draw(st.integers(0, count - 1))
    dummy = coalitions.agents[index]
    credit = shapley(coalitions, lambda group: game[group - {dummy}] + own * (dummy in group))
    assert credit[index] == approx(own, abs=1e-10)


@every_size
@few
@given(seeds, seeds)
def test_additivity(count, seed, other_seed):
    (coalitions, one), (_, other) = random_game(count, seed), random_game(count, other_seed)
    apart = shapley(coalitions, one.get) + shapley(coalitions, other.get)
    assert shapley(coalitions, lambda group: one[group] + other[group]) == approx(apart, abs=1e-10)


@every_size
def test_equals_the_mean_contribution_over_all_orders(count):
    coalitions, game = random_game(count, seed=count)
    totals = dict.fromkeys(coalitions.agents, 0.0)
    for order in permutations(coalitions.agents):
        before = frozenset()
        for agent in order:
            after = before | {agent}
            totals[agent] += game[after] - game[before]
            before = after
    assert shapley(coalitions, game.get) == approx([total / factorial(count) for total in totals.values()], abs=1e-9)
