import msgspec
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mrc.council.council import Council
from mrc.council.parameters import Parameters
from mrc.council.regime import LABELS
from tests.council.markets import market

COINS = ("BTC", "ETH", "TRX", "ZEC", "ADA", "XRP", *(f"C{number}" for number in range(24)))
AGENTS = ("market", "onchain", "macro", "d", "e", "f", "g", "h")

fractions = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
halves = fractions.map(lambda fraction: fraction / 2)
scales = st.floats(1e-3, 10)


def section(**fields):
    return st.fixed_dictionaries({}, optional=fields)


def switchable(**fields):
    return section(enabled=st.booleans(), **fields)


any_parameters = st.fixed_dictionaries(
    {
        "credit": section(
            equal_weights=st.booleans(),
            decay_days=scales,
            burn_in_days=scales,
            sharpe_weight=fractions,
            winner_takes_all=switchable(window_days=st.integers(2, 5), ratio=st.floats(1, 3), share=fractions),
        ),
        "multipliers": switchable(leader_boost=st.floats(0, 10)),
        "blend": st.just({})
        | st.fixed_dictionaries(
            {"stage1_centre": st.just(0.5), "stage1_range": halves, "grand_centre": halves, "grand_range": halves}
        ),
        "smoothing": switchable(rising=st.floats(1e-3, 1), falling=st.floats(1e-3, 1)),
        "limits": section(max_weight=st.floats(0.01, 1), max_cash=fractions),
        "overlays": st.fixed_dictionaries(
            {
                "momentum": switchable(base=halves, bull_gain=st.floats(0, 0.499), scale=scales),
                "dominance": switchable(
                    receiver_cap=fractions,
                    volatile_fraction=fractions,
                    bear_fraction=fractions,
                    bull_fraction=fractions,
                ),
                "btc_floor": switchable(floor=fractions),
                "onchain_tilt": switchable(max_tilt=fractions, min_tilt=fractions, cap=fractions),
                "cash_target": switchable(bull=fractions, volatile_base=halves, volatile_extra=halves),
                "transition": switchable(depth=fractions, scale=scales),
                "drawdown": switchable(depth=fractions, scale=scales, cash_base=fractions, cash_gain=fractions),
            }
        ),
    }
).map(lambda tree: msgspec.convert(tree, Parameters))


def random_views(random, rows, columns):
    """Spread out, lopsided down to dust, all in one place, or all in cash."""
    style = random.integers(4)
    if style < 2:
        return random.dirichlet(np.full(columns, (1.0, 0.02)[style]), rows)
    return np.eye(columns)[np.full(rows, random.integers(columns) if style == 2 else -1)]


def random_market(random, count, listed):
    return market(
        count,
        random.choice([-1, 0, 1, *random.uniform(-1, 1, 6)]),
        tradable=random.random(count) < listed,
        returns=np.expm1(random.normal(0, random.choice([0, 0.03, 1]), count)),
        trend=np.expm1(random.normal(0, 0.5, count)),
        activity=np.where(random.random(count) < 0.8, random.normal(0, 2, count), np.nan),
    )


@settings(max_examples=150)
@given(
    st.just(Parameters()) | any_parameters,
    st.lists(st.sampled_from(COINS), min_size=1, unique=True) | st.integers(1, 30).map(lambda size: COINS[:size]),
    st.integers(2, 8),
    st.sampled_from([1.0, 0.8, 0.3]),
    st.integers(0, 2**32 - 1),
)
def test_every_target_is_feasible(parameters, assets, agents, listed, seed):
    random, limits = np.random.default_rng(seed), parameters.limits
    council = Council(assets, AGENTS[:agents], parameters)
    for _ in range(12):
        today = random_market(random, len(assets), listed)
        views = random_views(random, len(council.coalitions), len(assets) + 1)
        outcome = council.decide(today, council.settle(today), views, random.choice(LABELS, agents).tolist())
        for weights in (outcome.credit.omega, outcome.blend.shares, *(step.portfolio for step in outcome.steps)):
            assert weights.min() >= 0
            assert abs(weights.sum() - 1) < 1e-9
        *weights, cash = outcome.target
        assert max(weights) <= limits.max_weight
        assert cash <= max(limits.max_cash, 1 - limits.max_weight * today.tradable.sum()) + 1e-9
        assert not outcome.target[:-1][~today.tradable].any()


def test_yesterdays_views_earn_todays_returns():
    council = Council("AB", "ab", Parameters())
    views = np.empty((3, 3))
    for _ in range(2):
        today = market(2, returns=[0.01, -0.03])
        credit = council.settle(today)
        views[:] = [[1, 0, 0], [0, 0, 1], [0.5, 0.5, 0]]
        council.decide(today, credit, views, ["bull", "bear"])
        views[:] = np.nan  # the caller's array is its own again
    assert credit.settled == 1
    credit = council.settle(today)
    assert credit.values == approx([0.6 * 3.65, 0, -0.6 * 3.65])
    assert council.settle(today).settled == 2


def test_the_first_day_by_hand():
    council, today = Council("AB", "ab", Parameters()), market(2, -0.5)
    views = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    outcome = council.decide(today, council.settle(today), views, ["bull", "bear"])
    assert outcome.council == approx([0.44375, 0.44375, 0.1125])
    assert outcome.target == approx([0.4, 0.4, 0.2])
