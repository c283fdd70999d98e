"""What the numbers mean: their currency, unit, day and period, beside their neighbours and the stored bars."""

import json
import re
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.data.readers.importing import import_paths
from mrc.days import day_closed_at, to_date
from mrc.errors import DataError
from tests.data.samples import PRICE_HEADER, day, snapshot, write
from tests.support import HISTORY, UNCONTROLLED, backtest, date, flat, make_catalog, record_views, walk

MARCH = day("2024-03-01")
TICK = "date,close\n2024-03-09,90.7\n2024-03-10,0.874\n2024-03-11,103.9\n"


def market_bars(count=60, seed=0):
    """Each opens where the last one closed."""
    random = np.random.default_rng(seed)
    path = np.round(3000 * np.exp(random.normal(0, 0.03, count + 1).cumsum()), 2)
    opens, closes, reach = path[:-1], path[1:], 1 + random.uniform(0.001, 0.02, (2, count))
    high, low = np.round(np.maximum(opens, closes) * reach[0], 2), np.round(np.minimum(opens, closes) / reach[1], 2)
    return Bars(MARCH + np.arange(count), opens, high, low, closes, np.round(random.uniform(1e5, 3e5, count), 3))


def as_csv(days, *columns):
    rows = zip(map(to_date, days.tolist()), *(column.tolist() for column in columns), strict=True)
    return PRICE_HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def data(cli, tmp_path):
    """Runs `mrc data`; `put` imports a text."""

    def run(*words):
        return cli("data", *words, "--catalog", tmp_path / "catalog")

    run.put = lambda name, text, *flags: run("import", write(tmp_path / name, text), *flags)
    run.catalog = Catalog(tmp_path / "catalog")
    run.bars = lambda key: run.catalog.load_pairs(pair for pair in run.catalog.pairs() if str(pair) == key)[key]
    return run


def advice(done, flag):
    return shlex.split(re.search(rf"{flag} ('[^']*'|[^ .]*)", done.err)[0])


def test_a_bad_tick_is_refused_dropped_or_kept_and_named(data):
    refused = data.put("LTCUSDT.csv", TICK)
    assert (refused.status, "÷104 on 2024-03-10" in refused.err, data.catalog.path.exists()) == (2, True, False)
    assert data.put("LTCUSDT.csv", TICK, "--spikes", "drop").status == 0
    assert data.bars("LTC").close.tolist() == [90.7, 103.9]
    assert data.put("LTCUSDT.csv", "date,close\n2024-03-10,0.874\n").status == 2  # between stored neighbours
    for done in (data.put("LTCUSDT.csv", TICK, "--spikes", "keep"), data("status"), data("check")):
        assert "Suspect: LTC" in done.out
    assert data("check").status == 1
    assert data.put("LTCUSDT.csv", "date,close\n2024-03-10,87.4\n").status == data("check").status == 0


def test_check_finds_each_kind_in_an_existing_catalog(data):
    true = market_bars()
    later = np.arange(60) >= 30
    stale = true.take(np.where((np.arange(60) > 9) & (np.arange(60) < 16), 10, np.arange(60)))
    data.catalog.update(
        MarketData(
            {
                "FINE": true,
                "UNIT": Bars(
                    true.day, *(column * np.where(later, 1000, 1) for column in true.columns()[1:5]), true.volume
                ),
                "DOLLARS": Bars(*true.columns()[:5], true.volume * np.where(later, true.close, 1)),
                "STALE": Bars(true.day, *stale.columns()[1:]),
                "GAP": true.take(true.day != MARCH + 5),
            }
        )
    )
    printed = data("check").out
    for words in (
        "UNIT: it opens ×",
        "DOLLARS: its volume",
        "STALE: its bars do not change",
        "GAP lacks 1 day",
        "3 suspects",
    ):
        assert words in printed
    assert "FINE" not in printed


def test_a_run_says_that_it_leans_on_a_suspect_bar(tmp_path):
    crashed = walk(8, 1) * np.where(np.arange(48) >= HISTORY + 4, 0.05, 1)
    run = backtest(tmp_path / "run", make_catalog(tmp_path, {"BTC": walk(8, 0), "ETH": crashed}), report=True)
    assert re.search(
        rf"suspect bars of ETH: its close moves ÷\S+ on {date(4)}. It was up to \d+% of",
        " ".join(run.summary["notices"]),
    )
    assert "suspect bars of ETH" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "header", "flags", "key"),
    [
        ("BTC-EUR.csv", "date,close", [], "BTC/EUR.BINANCE"),
        ("BTC-EUR.csv", "date,close", ["--asset", "BTC"], "BTC/EUR.BINANCE"),
        ("ETHBTC.csv", "date,close", [], "ETH/BTC.BINANCE"),
        ("ETHBTC.csv", "date,close", ["--asset", "ETH"], "ETH/BTC.BINANCE"),
        ("NEWETH-1d.csv", "date,close", ["--asset", "NEW"], "NEW/ETH.BINANCE"),
        ("Bitcoin in Euro.csv", "date,close", ["--asset", "BTC"], "BTC/EUR.BINANCE"),
        ("btc.csv", "date,Close (EUR)", [], "BTC/EUR.BINANCE"),
        ("XBTUSD.csv", "date,close", [], "BTC"),
    ],
)
def test_prices_are_stored_under_their_own_quote(data, name, header, flags, key):
    assert data.put(name, f"{header}\n2024-03-01,57500\n2024-03-02,57200\n", *flags).status == 0
    assert list(map(str, data.catalog.pairs())) == [key]


def test_bars_that_do_not_fit_the_stored_ones_are_refused_with_flags_that_work(data):
    true = market_bars()
    days, opens, high, low, closes, volume = true.columns()
    data.catalog.update(MarketData({"ETH": true}))
    before = snapshot(data.catalog.path)
    faults = {
        "--shift": as_csv(days + 1, opens, high, low, closes, volume),
        "--columns": as_csv(days, closes, high, low, opens, volume),
        "--volume": as_csv(days, opens, high, low, closes, volume * closes),
    }
    for flag, text in faults.items():
        refused = data.put("ETHUSDT.csv", text)
        assert (refused.status, snapshot(data.catalog.path)) == (2, before)
        assert "unchanged" in data.put("ETHUSDT.csv", text, *advice(refused, flag), "--dry-run").out
    for flag, text in faults.items():
        assert data.put("ETHUSDT.csv", text, *advice(data.put("ETHUSDT.csv", text), flag)).status == 0
        np.testing.assert_allclose(data.bars("ETH").columns(), true.columns())
    in_euros = as_csv(days, *(column * 0.92 for column in (opens, high, low, closes)), volume)
    assert (
        "by 8.7% at the median" in (refused := data.put("ETHUSDT.csv", in_euros)).err and "--shift" not in refused.err
    )
    assert data.put("ETHUSDT.csv", as_csv(days + 60, *(column / 100 for column in true.columns()[1:]))).status == 2
    assert data.put("ETHUSDT.csv", as_csv(days, opens, high * 1.002, low, closes * 1.0005, volume)).status == 0
    assert data.put("ETHUSDT.csv", in_euros, "--replace").status == 0


@settings(max_examples=150)
@given(
    st.sampled_from(["scale", "shift", "quote", "swap", "spike"]),
    st.integers(0, 10**6),
    st.integers(4, 40),
    st.booleans(),
)
def test_no_corrupted_file_goes_in_unremarked(tmp_path_factory, fault, seed, count, closes_only):
    random, folder, true = np.random.default_rng(seed), tmp_path_factory.mktemp("corrupt"), market_bars(seed=seed)
    catalog = Catalog(folder / "catalog")
    catalog.update(MarketData({"ETH": true}))
    first = int(random.integers(0, 61 - count))
    days, *values = (column.copy() for column in true.take(slice(first, first + count)).columns())
    name, rows = "ETHUSDT.csv", slice(None) if fault != "spike" else int(random.integers(count))
    if fault == "shift":
        days += random.choice([-2, -1, 1, 2])
    elif fault == "swap":
        one, other = (3, random.integers(3)) if closes_only else random.choice(5, 2, replace=False)
        values[one], values[other] = values[other], values[one]
    else:
        factors = {
            "scale": [1e-3, 0.1, 0.5, 10, 1000],
            "quote": [0.92, 0.79, 5e-5, 150],
            "spike": [0.01, 0.15, 0.5, 3, 100],
        }
        factor = random.choice(factors[fault])
        for column in values[:4]:
            column[rows] *= factor
        name = random.choice(["ETHUSDT.csv", "ETH-EUR.csv", "eth.csv"]) if fault == "quote" else name
    text = as_csv(days, *values)
    if closes_only:
        text = "date,close\n" + "".join(
            f"{to_date(each)},{close}\n" for each, close in zip(days, values[3], strict=True)
        )
    try:
        notes = import_paths(catalog, [write(folder / name, text)]).notes
    except DataError:
        notes = []
    stored = catalog.load().bars["ETH"]
    assert np.array_equal(stored.close, true.close) or any("differ from the stored" in note for note in notes)
    assert closes_only or np.array_equal(stored.columns(), true.columns())


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n"
        "2024-03-01 00:00:00+00:00,3340,3450,3338,3433,17000000000,0.0,0.0\n",
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-01,3340,3450,3338,3433,3433,17000000000\n",
        "Date,Close,High,Low,Open,Volume\n2024-03-01,3433,3450,3338,3340,17000000000\n",
        "Price,Close,High,Low,Open,Volume\nTicker"
        + ",ETH-USD" * 5
        + "\nDate,,,,,\n2024-03-01,3433,3450,3338,3340,17000000000\n",
        ",Close,Volume\n,ETH-USD,ETH-USD\nDate,,\n2024-03-01,3433,17000000000\n",
        "date,close,volume\n2024-03-01,3433,17000000000\n",
        json.dumps(
            {
                "chart": {
                    "result": [
                        {
                            "meta": {"symbol": "ETH-USD"},
                            "timestamp": [1709251200],
                            "indicators": {"quote": [{"close": [3433], "volume": [17e9]}]},
                        }
                    ],
                    "error": None,
                }
            }
        ),
    ],
)
def test_yahoos_volume_is_in_dollars(data, text):
    assert data.put("ETH-USD.csv", text).status == 0
    assert data.bars("ETH").volume.tolist() == [pytest.approx(4.952e6, rel=1e-3)]


@pytest.mark.parametrize(
    ("head", "dates", "flags", "first_seen"),
    [
        ("Week", ["2024-03-03", "2024-03-10", "2024-03-17"], [], "2024-03-10"),
        ("date", ["2024-03-03", "2024-03-10", "2024-03-17"], [], "2024-03-10"),
        ("date", ["2024-03-03", "2024-03-10", "2024-03-17"], ["--stamp", "end"], "2024-03-04"),
        ("date", ["2024-03-01", "2024-03-08", "2024-03-15"], [], "2024-03-02"),
        ("date", ["2024-03-01", "2024-03-08", "2024-03-15"], ["--stamp", "start"], "2024-03-08"),
        ("Week of", ["2024-03-01", "2024-03-08", "2024-03-15"], [], "2024-03-08"),
        ("Month", ["2024-01", "2024-02", "2024-03"], [], "2024-02-01"),
        ("date", ["2024-01-01", "2024-02-01", "2024-03-01"], [], "2024-02-01"),
        ("date", ["2024-01-31", "2024-02-29", "2024-03-31"], [], "2024-02-01"),
        ("Quarter", ["2024-Q1", "2024-Q2", "2024-Q3"], [], "2024-04-01"),
    ],
)
def test_a_period_is_known_only_after_it_has_ended(data, head, dates, flags, first_seen):
    rows = "".join(f"{each},{value}\n" for each, value in zip(dates, ("40", "<1", "55"), strict=True))
    text = f"Category: All categories\n\n{head},widget: (Worldwide)\n{rows}"
    assert data.put("trends.csv", text, "--agent", "macro", "--lag", "1", *flags).status == 0
    (series,) = data.catalog.load().signals.values()
    assert (str(to_date(day_closed_at(int(series.published[0])))), series.value.tolist()) == (first_seen, [40, 0.5, 55])


def test_a_dry_run_shows_the_reading_and_an_import_can_be_undone(data):
    true = market_bars()
    data.catalog.update(MarketData({"ETH": true}))
    before, text = snapshot(data.catalog.path), "date,symbol,close\n2024-03-01,ETH,5\n2024-03-01,SOL,7\n"
    shown = data.put("all.csv", text, "--dry-run", "--replace").out
    assert "close from 'close'" in shown and "SOL in USDT on BINANCE: 1 days" in shown and "would replace" in shown
    assert (snapshot(data.catalog.path), data("undo").status) == (before, 2)
    data.put("all.csv", text, "--replace")
    assert data("undo").status == 0
    assert {
        path: content for path, content in snapshot(data.catalog.path).items() if ".undo" not in path.parts
    } == before
    assert "no import to undo" in data("undo").err
    data.put("all.csv", text, "--replace")
    data.catalog.update(MarketData({"ETH": true.take(slice(0, 1))}))
    assert "ETH has changed since" in data("undo").err


@pytest.mark.parametrize(
    ("new", "ratio", "named"), [("POL", 1, "POL"), ("POL", 1, "OLD"), ("OLD", 1000, "OLD"), ("BIG", 0.001, "BIG")]
)
def test_a_declared_rename_carries_history_and_holdings(tmp_path, new, ratio, named):
    true, is_later = walk(12, 3, 1000.0), np.arange(52) >= HISTORY + 5
    true[HISTORY + 3 : HISTORY + 5] = np.nan
    parts = {"OLD": np.where(is_later, true / ratio if new == "OLD" else np.nan, true)}
    parts |= {} if new == "OLD" else {new: np.where(is_later, true / ratio, np.nan)}
    settings = make_catalog(tmp_path, {"BTC": walk(12, 0), **parts}) | {"universe": ["BTC", named]}
    renames = [{"old": "OLD", "new": new, "date": date(5), "ratio": ratio}]
    run = backtest(tmp_path / "run", settings | {"market.renames": renames})
    plain = backtest(tmp_path / "plain", make_catalog(tmp_path / "true", {"BTC": walk(12, 0), "OLD": true}))
    assert run.equity["mrc"] == pytest.approx(plain.equity["mrc"], rel=1e-6)


def test_a_write_off_is_reported_with_its_amount(tmp_path):
    closes = flat(6)
    closes[HISTORY + 2], closes[HISTORY + 3 :] = np.nan, 0.1
    views = record_views(tmp_path, [{"ETH": 0.5, "cash": 0.5}] * 6)
    settings = make_catalog(tmp_path, {"BTC": flat(6), "ETH": closes}) | views | UNCONTROLLED | {"costs.fee_bps": 0}
    notices = " ".join(backtest(tmp_path / "run", settings).summary["notices"])
    assert "49,950.00 is written off, 50.0% of the account" in notices and "market.renames" in notices


def test_a_bar_saved_while_its_day_ran_gives_way_to_the_whole_one(data):
    part, whole = (PRICE_HEADER + f"2024-03-01,6.4,6.5,{rest}\n" for rest in ("6.3,6.36,4000", "4.5,4.8,2000000"))
    assert [data.put("LUNAUSDT.csv", text).status for text in (part, whole)] == [0, 0]
    assert "only a part of the stored one" in data.put("LUNAUSDT.csv", part + "2024-02-29,6,7,6,6.4,9\n").out
    assert data.bars("LUNA").close.tolist() == [6.4, 4.8]
