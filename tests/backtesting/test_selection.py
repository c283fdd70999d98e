"""A universe as it stood at the time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrc
from mrc.agents.llm.prompts.masking import Mask
from mrc.backtesting.audit import audit
from mrc.data import selection
from mrc.data.catalog import Catalog
from mrc.data.market import MarketData
from mrc.data.perception import replay
from mrc.data.readers.importing import import_paths
from mrc.decision.inputs import load_inputs
from mrc.errors import DataError, SettingsError
from mrc.report.stored import read_run
from mrc.research.replay import RunReplay
from mrc.settings import load_settings
from mrc.settings.selection import Selection
from tests.support import HISTORY, START, UNCONTROLLED, assert_books_add_up, backtest, bars, date, record_views, walk

DAYS = 100
JANUARY, FEBRUARY = HISTORY + 31, HISTORY + 59  # the rows that follow those months


def market():
    """BTC, ETH and OLD lead until January, when NEW overtakes OLD. DEAD leads in January alone, and is delisted."""
    rows = np.arange(HISTORY + DAYS)
    turnovers = {
        "BTC": 9e9,
        "ETH": 8e9,
        "OLD": np.where(rows < HISTORY, 7e9, 1e6),
        "NEW": np.where(rows < HISTORY, 1e6, 6e9),
        "DEAD": np.where(rows < HISTORY, 1e6, 7e9),
        "THIN": 1e5,
        "HOLED": 1e10,
        "BUSD": 1e11,
        "WBTC": 1e11,
        "BTCUP": 1e11,
    }
    closes = {asset: walk(DAYS, seed) for seed, asset in enumerate(turnovers)}
    closes["DEAD"][JANUARY + 10 :] = closes["HOLED"][::25] = np.nan
    return MarketData({asset: bars(closes[asset], turnovers[asset] / closes[asset]) for asset in closes})


@pytest.fixture(scope="module")
def top(tmp_path_factory):
    Catalog(folder := tmp_path_factory.mktemp("pool")).update(market())
    return {"catalog": folder, "universe": "all", "selection.top": 3, "start": START, "execution.band": 0.3}


@pytest.fixture(scope="module")
def run(top, tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("top"), top, report=True)


def members(run, offset):
    evidence = run.decisions[offset]["evidence"]
    return " ".join(asset for asset in evidence["returns"] if asset not in evidence.get("left", ()))


def test_the_most_traded_are_chosen_at_each_months_last_close(run, top, tmp_path):
    assert [members(run, day) for day in (0, 29, 30, 57, 58)] == [
        *["BTC ETH OLD"] * 2,
        *["BTC DEAD ETH"] * 2,
        "BTC ETH NEW",
    ]
    assert run.decisions[30]["notes"][:2] == ["Joined the universe: DEAD.", "Left the universe: OLD."]
    assert members(backtest(tmp_path, top | {"start": date(45), "end": date(46)}), 0) == "BTC DEAD ETH"
    assert mrc.load_run(run.folder).settings.universe == ("ALL",)
    assert_books_add_up(run, 100_000)


def test_a_leaver_is_sold_whatever_the_band(top, tmp_path):
    views = record_views(tmp_path, [{"OLD": 0.5, "cash": 0.5}] + [{"OLD": 0.25, "cash": 0.75}] * 33)
    run = backtest(tmp_path / "run", top | views | UNCONTROLLED | {"execution.band": 0.45})
    assert [(fill["date"], fill["side"]) for fill in run.fills] == [("2022-01-01", "buy"), ("2022-01-31", "sell")]
    assert run.decisions[-1]["target"]["cash"] == 1  # the views still want it


def test_a_delisted_holding_is_written_off_by_the_account_and_by_the_benchmark(top, tmp_path):
    views = record_views(tmp_path, [{"DEAD": 0.5, "cash": 0.5}] * DAYS)
    run = backtest(tmp_path / "run", top | views | UNCONTROLLED | {"execution.band": 0})
    frozen = [day["execution"]["frozen"].get("DEAD") for day in run.decisions]
    assert (frozen[40], frozen[41] > 40_000, frozen[69], frozen[70], frozen[-1]) == (None, True, frozen[41], 0, 0)
    assert run.equity["mrc"][70] == pytest.approx(run.equity["mrc"][69] - frozen[41])
    assert run.equity["equal_weight"][70] < 0.85 * run.equity["equal_weight"][69]
    assert f"DEAD {frozen[41]:,.2f} on {date(70)}" in " ".join(run.summary["notices"])


def test_a_listed_universe_keeps_the_last_price_and_says_so(top, tmp_path):
    run = backtest(tmp_path, {"catalog": top["catalog"], "universe": ["BTC", "ETH", "DEAD"], "start": START})
    assert run.decisions[-1]["execution"]["frozen"]["DEAD"] > 0
    assert "execution.write_off_days would" in " ".join(run.summary["notices"])


def test_leaving_out_the_bars_of_outsiders_changes_nothing(run, top, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "selected_market", lambda market, *_: market)
    assert backtest(tmp_path, top).decisions == run.decisions


def test_the_audit_passes_and_would_see_a_selection_with_hindsight(top, monkeypatch):
    assert audit(load_settings(top), 2).passed
    true_end = market().bars["OLD"].close[-1]

    def survivors(data, *_):
        return MarketData(
            {asset: each for asset, each in data.bars.items() if asset != "OLD" or each.close[-1] == true_end}
        )

    monkeypatch.setattr(replay, "selected_market", survivors)
    assert not audit(load_settings(top), 1).passed


def test_studies_frames_and_explanations_follow_it(run, top, cli):
    stored = read_run(run.folder)
    replay = RunReplay.of(stored.decisions, stored.settings)
    np.testing.assert_allclose(replay.decide(stored.settings), replay.targets, atol=1e-12)
    prices = replay.prices
    np.testing.assert_allclose(prices.trade(replay.targets, stored.settings).equity, run.equity["mrc"], rtol=1e-7)
    np.testing.assert_allclose(prices.equal_weight(stored.settings).equity, run.equity["equal_weight"], rtol=1e-9)
    assert load_inputs(load_settings(top)).assets == prices.assets == ("BTC", "DEAD", "ETH", "NEW", "OLD")
    frames = mrc.load_run(run.folder)
    assert frames.targets.notna().all().all() and frames.targets["NEW"].iloc[:58].sum() == 0
    assert "OLD fell" in (said := cli("explain", run.folder, "2022-01-31", "--asset", "OLD").out) and "leaving" in said


@pytest.mark.parametrize(
    "text",
    [
        "date,asset\n2021-12-15,BTC\n2021-12-15,ETH\n2022-01-03,thin\n2022-01-03,BTCUSDT\n",
        '\ufeffCoins;Date\n"BTC, THIN";3 Jan 2022\nBTC ETH;15 Dec 2021\n',
    ],
)
def test_a_file_of_dated_memberships(top, tmp_path, text):
    (path := tmp_path / "members.csv").write_text(text)
    run = backtest(
        tmp_path / "run", {"catalog": top["catalog"], "selection.file": path, "start": START, "end": date(3)}
    )
    assert [members(run, day) for day in (1, 2)] == ["BTC ETH", "BTC THIN"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,asset\n03/04/2021,BTC\n", "rows like 2022-04-30"),
        ("date,asset,until\n2021-12-01,BTC,2022-01-01\n", "would be ignored"),
        ("date,asset\n2021-12-01,BTC\n2021-12-01,NOPE\n", "no prices for NOPE"),
        ("date,asset\n2022-02-01,BTC\n", "allows 2022-02-01"),
    ],
)
def test_a_bad_file_is_refused(top, tmp_path, text, words):
    (path := tmp_path / "members.csv").write_text(text)
    with pytest.raises(DataError, match=words) as refusal:
        load_inputs(load_settings({"catalog": top["catalog"], "selection.file": path, "start": START}))
    assert "--date-order" not in str(refusal.value)


def test_what_is_left_out_can_be_changed(top):
    def pool(**more):
        return " ".join(load_inputs(load_settings([top, {"selection": more}])).settings.universe)

    assert pool() == "BTC DEAD ETH HOLED NEW OLD THIN"
    assert pool(exclude=["leveraged", "wrapped", "old", "holed"], keep=["WBTC"]) == "BTC BUSD DEAD ETH NEW THIN WBTC"
    assert not any(map(Selection().excludes, ["JUP", "SYRUP", "PAXG", "SUSHI", "T", "1INCH"]))
    with pytest.raises(SettingsError, match="add universe=all"):
        load_settings({"selection.top": 20})


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_later_bars_never_change_a_selection(seed):
    random, universe = np.random.default_rng(seed), list("ABCDEF")
    tables = {
        asset: bars(walk(DAYS, seed + at), random.lognormal(size=HISTORY + DAYS)) for at, asset in enumerate(universe)
    }
    day = int(random.choice(tables["A"].day))
    past = {asset: table.take(table.day <= day) for asset, table in tables.items()}
    chosen = [selection.Selector(universe, Selection(top=2), selection.turnover_in(each)) for each in (tables, past)]
    assert chosen[0].members(day) == chosen[1].members(day)


def test_an_alias_does_not_depend_on_the_other_coins_and_survives_scrubbing():
    few, many = (Mask(coins, 0, is_pool=True) for coins in (["BTC", "MAGIC"], ["BTC", "MAGIC", "APT", "ZIL"]))
    (alias,) = few.labels(["BTC"]).values()
    assert many.labels(["BTC"]) == {"BTC": alias}
    assert (many.scrub(f"{alias} has no magic"), many.reveal(alias)) == (f"{alias} has no magic", "BTC")


def test_a_whole_balance_of_a_cheap_coin_can_be_sold(tmp_path):
    Catalog(tmp_path / "catalog").update(MarketData({"BTC": bars(walk(40, 0)), "SHIB": bars(walk(40, 1) / 1e7, 1e12)}))
    views = record_views(tmp_path, [{"SHIB": 0.3, "cash": 0.7}, {"SHIB": 0.7, "cash": 0.3}, {"cash": 1}] * 13)
    run = backtest(
        tmp_path / "run", {"catalog": tmp_path / "catalog", "universe": ["BTC", "SHIB"]} | views | UNCONTROLLED
    )
    assert {order["status"] for day in run.decisions for order in day["execution"]["orders"]} == {"filled"}


@pytest.mark.long
def test_the_real_top_twenty_through_luna_and_ftt(real_data, tmp_path):
    import_paths(Catalog(tmp_path / "catalog"), [real_data / "wide"])
    window = {"start": "2022-04-30", "end": "2023-02-28"}
    run = backtest(tmp_path / "run", {"catalog": tmp_path / "catalog", "universe": "all", "selection.top": 20} | window)
    assert [members(run, day) for day in (0, -1)] == [
        "ADA APE AVAX BNB BTC DOGE DOT ETH FTM GALA GMT JASMY LUNA NEAR SHIB SOL TRX WAVES XRP ZIL",
        "APT AVAX BNB BTC DOGE DYDX ETH FET FIL FTM GALA HOOK LDO LTC MAGIC MATIC OP SHIB SOL XRP",
    ]
    assert_books_add_up(run, 100_000)
    assert run.decisions[-1]["execution"]["frozen"]["LUNA"] == 0
