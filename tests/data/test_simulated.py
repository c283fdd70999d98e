import numpy as np
import pytest

from mrc.data.market import MarketData
from mrc.data.publication import NEVER
from mrc.data.simulated import simulate_market
from mrc.data.storage.checks import check
from mrc.days import DAY_NS, HOUR_NS, close_ns

pytestmark = pytest.mark.filterwarnings("error")

FIRST, LAST = 19_000, 19_400
ASSETS = ("BTC", "ETH", *(f"C{number}" for number in range(11)))


@pytest.fixture(scope="module")
def market():
    return simulate_market(ASSETS, FIRST, LAST, 0)


@pytest.fixture(scope="module")
def decades():
    return simulate_market([*ASSETS, *(f"D{number}" for number in range(117))], 8_000, 19_999, 1)


def test_the_seed_decides_everything(market):
    assert simulate_market(ASSETS, FIRST, LAST, 0).digest() == market.digest()
    assert not np.isin(simulate_market(["BTC"], FIRST, LAST, 1).bars["BTC"].close, market.bars["BTC"].close).any()


def test_the_catalog_would_accept_it_and_every_day_has_a_bar(market):
    check(market)
    assert {tuple(bars.day) for bars in market.bars.values()} == {tuple(range(FIRST, LAST + 1))}


def test_an_asset_does_not_depend_on_the_others(market):
    few = simulate_market(["C7", "ETH"], FIRST, LAST, 0)
    same = MarketData({name: market.bars[name] for name in few.bars}, {n: market.signals[n] for n in few.signals})
    assert few.digest() == same.digest()


def test_a_later_last_day_only_extends_the_data(market):
    longer = simulate_market(ASSETS, FIRST, LAST + 777, 0)
    bars = {name: rows.take(rows.day <= LAST) for name, rows in longer.bars.items()}
    signals = {name: rows.take(rows.published <= close_ns(LAST)) for name, rows in longer.signals.items()}
    assert MarketData(bars, signals).digest() == market.digest()


def test_a_date_has_the_same_bar_whatever_the_first_day(market):
    later = simulate_market(["BTC"], FIRST + 100, LAST, 0).bars["BTC"]
    np.testing.assert_array_equal(later.columns(), market.bars["BTC"].take(slice(100, None)).columns())


def test_prices_stay_sane_and_short_over_decades(decades):
    check(MarketData(decades.bars))
    for bars in decades.bars.values():
        assert 1e-6 < bars.low.min() < bars.high.max() < 1e8
        assert bars.volume.min() > 0
        assert all(price == float(f"{price:.8g}") for price in bars.close[::100].tolist())


def test_returns_have_a_common_factor_fat_tails_and_lasting_volatility(decades):
    btc, eth = (np.diff(np.log(decades.bars[asset].close)) for asset in ("BTC", "ETH"))
    assert 0.4 < np.corrcoef(btc, eth)[0, 1] < 0.95
    assert (btc**4).mean() / btc.var() ** 2 > 5
    assert np.corrcoef(np.abs(btc[1:]), np.abs(btc[:-1]))[0, 1] > 0.05


def test_signals_echo_past_returns_and_do_not_give_away_the_next(decades):
    # One series is mostly its own noise, so it takes the mean of many to see the regime.
    counts = [rows.value for name, rows in decades.signals.items() if name.endswith("/TxCnt")]
    activity, logs = np.log(counts).mean(axis=0), np.log(decades.bars["BTC"].close)
    assert np.corrcoef(activity[60:], (logs[60:] - logs[:-60])[:-1])[0, 1] > 0.15
    assert abs(np.corrcoef(activity, np.diff(logs))[0, 1]) < 0.1


def test_every_kind_of_signal_is_there_in_its_range_with_patchy_coverage(market):
    signals = market.signals
    families = {name.partition("/")[0] for name in signals}
    assert families == {"onchain", "fred", "web3", "funding", "sentiment", "posts", "polymarket"}
    assert 2 <= sum(f"onchain/{asset}/TxCnt" in signals for asset in ASSETS) < len(ASSETS)
    for name, low, high in [("sentiment/fear_greed", 0, 100), ("posts/BTC", -1, 1), ("polymarket/ETH", 0, 1)]:
        assert low <= signals[name].value.min() < signals[name].value.max() <= high


def test_signals_come_out_late_and_last_until_the_next(market):
    for name, rows in market.signals.items():
        assert (np.diff(rows.published) >= 0).all(), name
        assert (rows.expires >= np.append(rows.published[1:], close_ns(LAST))).all(), name
    chain, prices = market.signals["onchain/BTC/TxCnt"], market.signals["fred/CPIAUCSL"]
    assert set(chain.published - chain.time) == {28 * HOUR_NS}
    assert set(chain.expires - chain.published) == {6 * DAY_NS}
    assert set(prices.published - prices.time) == {46 * DAY_NS}
    assert set(prices.expires) == {NEVER}
    assert (prices.published < FIRST * DAY_NS).sum() >= 13
