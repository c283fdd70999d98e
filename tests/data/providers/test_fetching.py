import json
import logging
import signal
import subprocess
import sys
import threading
from functools import partial
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from mrc.data.catalog import Catalog
from mrc.data.market import Filters
from mrc.data.perception.replay import market_days
from mrc.data.providers import web
from mrc.data.providers.fetching import fetch
from mrc.data.readers.importing import current_day
from mrc.days import DAY_NS
from mrc.settings import load_settings
from mrc.settings.providers import PROVIDERS
from tests.standins.providers import FRED_KEY, LISTED, Providers, close_on, day_of
from tests.support import backtest

TODAY = day_of("2023-06-15")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    with Providers(TODAY) as providers:
        yield providers


@pytest.fixture
def overrides(server, tmp_path):
    return {
        "catalog": str(tmp_path / "catalog"),
        "universe": ["BTC", "ETH"],
        "fetch.urls": server.urls,
        "fetch.patience": 0,
    }


@pytest.fixture
def get(server, overrides):
    def run(*providers, **more):
        settings = load_settings(None, overrides | {key.replace("__", "."): value for key, value in more.items()})
        return fetch(settings, providers or PROVIDERS, server.today)

    return run


@pytest.fixture
def catalog(tmp_path):
    return Catalog(tmp_path / "catalog")


def arguments(overrides, *more):
    return ["data", "fetch", *(f"--set={key}={json.dumps(value)}" for key, value in overrides.items()), *more]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_from_nothing_to_a_backtest(get, catalog, overrides, tmp_path):
    report = get()
    assert not report.failures
    assert any("non-commercial" in note for note in report.notes)
    data = catalog.load()
    assert data.bars["BNB"].close.tolist() == [close_on(day) for day in range(LISTED, TODAY)]
    assert data.filters["BTC"] == Filters(step=0.1, min_quantity=0.1, max_quantity=5000, min_value=10)
    rows = {name: len(series) for name, series in data.signals.items()}
    days = TODAY - LISTED
    assert (rows["funding/BTC"], rows["sentiment/fear_greed"]) == (3 * days + 1, days + 1)
    assert (rows["onchain/ETH/TxCnt"], rows["onchain/ETH/AdrActCnt"], rows["onchain/ETH/ChainTVL"]) == (
        days,
        days - 1,
        days,
    )
    assert {count for name, count in rows.items() if name.startswith(("web3/", "basis/"))} == {days}
    assert sum(name.startswith("fred/") for name in rows) == 10
    assert set(data.signals["web3/btc_mempool_size"].value) == {11}

    run = backtest(tmp_path / "run", overrides | {"start": "2023-06-01"})
    assert all(round(float(fill["quantity"]), 1) == float(fill["quantity"]) for fill in run.fills)
    assert min(float(fill["value"]) for fill in run.fills) >= 10


def test_a_later_fetch_asks_for_little_and_ends_like_a_fresh_one(get, server, catalog, tmp_path):
    providers = [name for name in PROVIDERS if name != "polymarket"]
    get(*providers)
    server.requests.clear()
    server.today += 2
    report = get(*providers)
    assert report.update.bars["BTC"].added == 2
    assert report.update.bars["BTC"].unchanged < 5
    assert all(day_of(query["start_time"]) > TODAY - 7 for query in server.asked("/coin_metrics"))
    assert len(server.asked("/binance_futures")) == 2
    get(*providers, catalog=str(tmp_path / "fresh"))
    assert catalog.load().digest() == Catalog(tmp_path / "fresh").load().digest()


def test_451_is_explained_not_retried_and_changes_nothing(get, server, catalog):
    get("binance")
    before = files(catalog.path)
    server.today += 1
    server.requests.clear()
    server.on_request = lambda path: len(server.requests) == 5 and server.faults.update({"/": [(451, "", {})] * 9})
    assert "your location" in get("binance").failures["binance"]
    assert len(server.requests) == 5
    assert files(catalog.path) == before


def test_a_failing_provider_is_named_and_spares_the_rest(cli, server, overrides, catalog):
    server.today = current_day()
    server.faults["/defillama/"] = [(503, "down", {})] * 9
    done = cli(*arguments(overrides, "--only", "defillama,fear_greed"))
    assert done.status == 1
    assert "defillama failed" in done.err
    assert len(server.asked("/defillama/")) == 5
    assert list(catalog.load().signals) == ["sentiment/fear_greed"]


def test_retry_after_is_obeyed_and_a_ban_is_reported(get, server, monkeypatch):
    slept = []
    monkeypatch.setattr(web.time, "sleep", slept.append)
    server.faults["/binance"] = [(429, "", {"Retry-After": 7})]
    assert not get("binance").failures
    assert max(slept) == 7
    server.faults["/binance"] = [(418, "", {"Retry-After": 7200})]
    assert "120 minutes" in get("binance").failures["binance"]


def test_the_waits_between_retries_double_up_to_a_limit(get, server, monkeypatch):
    slept = []
    clock = SimpleNamespace(sleep=slept.append, monotonic=partial(next, count(step=100)))  # no request waits its turn
    monkeypatch.setattr(web, "time", clock)
    server.faults["/binance"] = [(503, "", {})] * 8
    assert "keeps failing" in get("binance", fetch__retries=7, fetch__patience=2).failures["binance"]
    assert [seconds for seconds in slept if seconds] == [2, 4, 8, 16, 32, 60, 60]


def test_requests_are_paced(get, monkeypatch):
    slept = []
    monkeypatch.setattr(web.time, "sleep", slept.append)
    monkeypatch.setattr(web.time, "monotonic", lambda: 5.0)
    get("coin_metrics", fetch__patience=1)
    assert min(slept[1:]) >= 0.6  # ten requests in six seconds


def test_a_forbidden_metric_and_an_unknown_coin_are_named(get, catalog):
    metrics = ["AdrActCnt", "TxCnt", "FlowInExUSD", "FeeTotNtv", "TxTfrCnt"]
    report = get("binance", "coin_metrics", fetch__metrics=metrics, universe=["BTC", "NOPE"])
    assert not report.failures
    assert sum(name.startswith("onchain/BTC/") for name in catalog.load().signals) == 4
    assert "no FlowInExUSD for BTC" in " ".join(report.notes)
    assert "does not list NOPEUSDT" in " ".join(report.notes)


def test_fred_under_either_header_and_not_as_a_web_page(get, server, catalog, tmp_path):
    get("fred")
    server.fred_header = "DATE"
    get("fred", catalog=str(tmp_path / "old"))
    assert catalog.load().digest() == Catalog(tmp_path / "old").load().digest()
    server.faults["/fred"] = [(200, "<!DOCTYPE html><p>Sorry</p>", {})]
    assert "web page" in get("fred").failures["fred"]


def test_with_a_key_fred_gives_first_releases_on_their_day(get, catalog, monkeypatch, caplog, overrides):
    caplog.set_level(logging.INFO)
    get("binance", "fred")
    monkeypatch.setenv("FRED_API_KEY", FRED_KEY)
    assert not get("fred").failures
    monkeypatch.delenv("FRED_API_KEY")
    get("fred")
    data = catalog.load()
    assert set(data.signals["fred/CPIAUCSL"].value) == {2.0}
    march, settings = np.datetime64("2023-03-01"), load_settings(None, overrides)
    days = market_days(data, settings.universe, settings, day_of("2023-03-31"), day_of("2023-04-13"))
    seen = [str(day.evidence.date) for day in days if march in day.evidence.signals["fred/CPIAUCSL"].times]
    assert seen == ["2023-04-12", "2023-04-13"]
    assert "api_key" in caplog.text
    assert FRED_KEY not in caplog.text


def test_a_wrong_fred_key_is_not_repeated(get, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "wrong-secret")
    assert get("fred").failures == {"fred": "FRED refused the key in FRED_API_KEY. Correct or unset it."}


def test_polymarket_takes_yes_prices_and_an_empty_history_is_missing(get, catalog):
    report = get("polymarket", fetch__since="2023-04-01")
    (name, odds), *others = catalog.load().signals.items()
    assert (name, others, set(odds.value)) == ("polymarket/BTC", [], {0.2})
    assert set(odds.label) == {"Will Bitcoin dip to $50,000?", "Will Bitcoin hit $1m?"}
    assert (odds.published % DAY_NS == 3e9).all()
    assert "without a price history" in report.notes[0]


@pytest.mark.parametrize(
    ("provider", "path", "body"),
    [
        ("fear_greed", "/", {"data": [], "metadata": {"error": "busy"}}),
        ("binance", "/binance/api/v3/klines", [[LISTED * 86_400_000, "1", "1", "2", "1", "1"]]),
        ("coin_metrics", "/", {"data": [{"time": "soon", "TxCnt": "1"}]}),
        ("defillama", "/", "<html>"),
        ("blockchain_com", "/", {"values": None}),
    ],
)
def test_a_nonsensical_reply_is_a_named_failure(get, server, catalog, provider, path, body):
    server.faults[path] = [(200, body, {})]
    assert list(get(provider).failures) == [provider]
    assert not catalog.path.exists()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_fetch_keeps_what_had_finished(server, overrides, catalog, how):
    reached, stopped = threading.Event(), threading.Event()
    server.on_request = lambda path: path.startswith("/polymarket") and (reached.set(), stopped.wait(60))
    process = subprocess.Popen(
        [sys.executable, "-m", "mrc", *arguments(overrides, "--only", "polymarket,fear_greed,binance")]
    )
    assert reached.wait(60)
    process.send_signal(how)
    assert process.wait(60) == (130 if how == signal.SIGINT else -how)
    stopped.set()
    assert (len(catalog.load().bars), list(catalog.load().signals)) == (3, ["sentiment/fear_greed"])


def test_missing_history_is_fetched_without_full(get, server, catalog, tmp_path):
    providers = [name for name in PROVIDERS if name != "polymarket"]
    get(*providers, fetch__since="2023-01-01", fetch__metrics=["TxCnt"])
    get("coin_metrics", fetch__since="2023-01-01")
    assert len(catalog.load().signals["onchain/BTC/AdrActCnt"]) > 150
    get(*providers, fetch__since="2022-01-01")
    get(*providers, fetch__since="2022-01-01", catalog=str(tmp_path / "fresh"))
    assert catalog.load().digest() == Catalog(tmp_path / "fresh").load().digest()


def test_polymarket_resumes_and_outlives_a_missing_market(get, server, catalog, tmp_path):
    def interrupt(provider):
        if len(server.asked("/polymarket_prices")) == 2 and server.requests[-1][0].endswith("keyset"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch(
            load_settings({"catalog": catalog.path, "fetch": {"urls": server.urls, "patience": 0}}),
            ["polymarket"],
            TODAY,
            on_request=interrupt,
        )
    assert set(catalog.load().signals["polymarket/BTC"].label) == {"Will Bitcoin dip to $50,000?"}
    server.requests.clear()
    server.faults["/polymarket_prices"] = [(404, "", {})]
    report = get("polymarket")
    assert not report.failures and "refused" in " ".join(report.notes) and len(server.requests) < 30
    assert "Will Bitcoin hit $1m?" in catalog.load().signals["polymarket/BTC"].label  # a version 2 market


def test_blocked_futures_are_a_note_unless_asked_for_and_redirects_are_followed(cli, get, server, overrides, catalog):
    server.faults["/binance_futures"] = [(451, "", {})] * 2
    server.faults["/fear_greed"] = [(308, "", {"Location": f"{server.url}/fear_greed/fng/?limit=5"})]
    report = get("binance_futures", "fear_greed")
    assert not report.failures and "your location" in report.notes[0]
    assert len(catalog.load().signals["sentiment/fear_greed"]) == 5
    assert cli(*arguments(overrides, "--only", "binance_futures")).status == 1


def test_full_without_the_key_keeps_first_releases(get, catalog, monkeypatch, overrides):
    monkeypatch.setenv("FRED_API_KEY", FRED_KEY)
    get("fred")
    monkeypatch.delenv("FRED_API_KEY")
    fetch(load_settings(None, overrides), ["fred"], TODAY, full=True)
    assert set(catalog.load().signals["fred/PAYEMS"].value) == {2.0}


@pytest.mark.parametrize(
    ("name", "hours"),
    {
        "funding/BTC": 0,
        "basis/BTC": 24,
        "onchain/ETH/TxCnt": 28,
        "onchain/ETH/ChainTVL": 28,
        "web3/defi_tvl_usd": 28,
        "web3/stablecoin_supply_usd": 28,
        "web3/btc_fees": 28,
        "sentiment/fear_greed": 1,
        "polymarket/BTC": 0,
    }.items(),
)
def test_each_fetched_series_is_published_by_its_rule(fetched, name, hours):
    assert set(fetched[name].published - fetched[name].time) == {hours * DAY_NS // 24}


@pytest.fixture(scope="module")
def fetched(tmp_path_factory):
    with Providers(TODAY) as server:
        options = {"urls": server.urls, "patience": 0, "since": "2023-04-01"}
        settings = load_settings(
            {"catalog": tmp_path_factory.mktemp("fetched"), "universe": ["BTC", "ETH"], "fetch": options}
        )
        fetch(settings, [name for name in PROVIDERS if name != "fred"], TODAY)
    return Catalog.of(settings).load().signals


def test_recorded_replies_are_understood(get, server, catalog, real_data):
    replies = {
        "/binance/api/v3/exchangeInfo": "binance_exchange_info",
        "/binance_futures/fapi/v1/fundingRate": "binance_funding",
        "/blockchain_com/charts/hash-rate": "blockchain_com_hash_rate",
        "/coin_metrics": "coinmetrics_onchain",
    }
    server.today = day_of("2026-07-10")
    server.faults = {
        path: [(200, (real_data / f"replies/{name}.json").read_text(), {})] for path, name in replies.items()
    }
    assert not get(
        "binance", "binance_futures", "blockchain_com", "coin_metrics", fetch__metrics=["CapMVRVCur"]
    ).failures
    data = catalog.load()
    assert data.filters["BTC"] == Filters(1e-5, 1e-5, 129.84957276, 5)
    assert data.signals["funding/BTC"].value[0] == 0.00004258
    assert data.signals["web3/btc_hash_rate"].value[0] == 1069977684.9876
    assert data.signals["onchain/BTC/CapMVRVCur"].value[0] == pytest.approx(1.1322838457)


def test_both_quotes_are_fetched_and_kept_apart(get, catalog):
    assert not get("binance", market={"quote": "USDC", "data_quote": "USDT"}).failures
    assert {"BTC", "BNB", "BTC/USDC.BINANCE", "ETH/USDC.BINANCE"} <= set(map(str, catalog.pairs()))
    assert Catalog(catalog.path, load_settings({"market.quote": "USDC"}).market).coverage()["BTC"] == (
        LISTED,
        TODAY - 1,
    )


def test_every_pair_of_the_quote_is_fetched_and_what_is_lacking_is_named(get, server, catalog):
    report = get("binance", "coin_metrics", universe="all", selection__top=2)
    assert (report.failures, sorted(catalog.coverage())) == ({}, ["BTC", "ETH", "GONE", "USDC"])
    assert catalog.coverage()["GONE"][1] == server.today - 101
    notes = " ".join(report.notes)
    assert "gives no bar since 2019-01-01: NOPE." in notes and "币安人生" in notes and "data.binance.vision" in notes
    assert "USDC" not in notes and "onchain/BTC/TxCnt" in catalog.load().signals
