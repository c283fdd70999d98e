"""Catalogs that NautilusTrader alone wrote, and markets other than Binance's USDT."""

import numpy as np
import pytest

import mrc
from mrc.days import HOUR_NS
from tests.hosts.native import BYBIT, CLOSES, write_catalog
from tests.support import HISTORY, START, assert_books_add_up, backtest, date, make_catalog

ON_BYBIT = ["--set", "market.exchange=BYBIT", "--set", "market.quote=USDC"]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def closes(run, asset):
    return [day["evidence"]["close"].get(asset) for day in run.decisions]


@pytest.mark.parametrize("form", [{}, {"hours": 4}, {"early_ns": 10**6}, {"at_open": True}], ids=str)
def test_it_is_read_as_it_is_and_imports_to_the_same(tmp_path, cli, form):
    theirs = write_catalog(tmp_path / "theirs", **form)
    before, settings = snapshot(theirs), BYBIT | {"start": START}
    direct = backtest(tmp_path / "direct", settings | {"catalog": theirs})
    assert cli("data", "status", "--catalog", theirs, *ON_BYBIT).status == 0
    assert cli("data", "import", theirs, "--catalog", tmp_path / "ours").status == 0
    imported = backtest(tmp_path / "imported", settings | {"catalog": tmp_path / "ours"})
    for asset, prices in CLOSES.items():
        assert closes(direct, asset) == list(prices[HISTORY:])
    assert direct.decisions[0]["date"] == str(START)
    assert imported.decisions == direct.decisions
    assert snapshot(theirs) == before


def test_it_is_never_written_to(tmp_path, cli):
    theirs = write_catalog(tmp_path / "theirs")
    before = snapshot(theirs)
    (tmp_path / "SOLUSDT.csv").write_text("date,close\n2022-01-01,5\n2022-01-02,6\n")
    refused = cli("data", "import", tmp_path / "SOLUSDT.csv", "--catalog", theirs)
    assert (refused.status, snapshot(theirs)) == (2, before)
    assert "--catalog" in refused.err


def test_the_wrong_market_is_told_the_right_one(tmp_path):
    with pytest.raises(mrc.DataError, match=" ".join(ON_BYBIT)):
        backtest(tmp_path / "run", {"catalog": write_catalog(tmp_path / "theirs")})


def test_days_that_end_at_another_hour_are_refused(tmp_path):
    with pytest.raises(mrc.DataError, match="do not make up UTC days"):
        backtest(tmp_path / "run", BYBIT | {"catalog": write_catalog(tmp_path / "theirs", early_ns=8 * HOUR_NS)})


def test_one_quote_is_read_while_another_is_traded(tmp_path, cli):
    settings = make_catalog(tmp_path, CLOSES)
    usdc = {asset: np.round(prices * 1.01, 2) for asset, prices in CLOSES.items()}
    for asset, prices in usdc.items():
        days = range(3 if asset == "BNB" else 0, 8)
        rows = "".join(f"{date(day)},{prices[HISTORY + day]}\n" for day in days)
        (tmp_path / f"{asset}USDC.csv").write_text("date,close\n" + rows)
    assert cli("data", "import", *tmp_path.glob("*.csv"), "--catalog", settings["catalog"]).status == 0
    plain = backtest(tmp_path / "usdt", settings)
    assert closes(plain, "BTC") == list(CLOSES["BTC"][HISTORY:])

    with pytest.raises(mrc.DataError, match="data_quote=USDT"):
        backtest(tmp_path / "short", settings | {"market.quote": "USDC"})
    run = backtest(tmp_path / "usdc", settings | {"market": {"quote": "USDC", "data_quote": "USDT"}}, report=True)
    assert [day["regime"] for day in run.decisions] == [day["regime"] for day in plain.decisions]
    assert closes(run, "BTC") == list(usdc["BTC"][HISTORY:])
    assert [day["target"]["BNB"] > 0 for day in run.decisions[:4]] == [False, False, False, True]
    assert float(run.fills[0]["price"]) == usdc[run.fills[0]["asset"]][HISTORY]
    assert_books_add_up(run, 100_000)
    told = cli("explain", run.folder, START).out
    assert "USDC" in told and "USDT" not in told


@pytest.mark.long
def test_the_report_names_the_quote(tmp_path, open_page):
    run = backtest(tmp_path / "run", BYBIT | {"catalog": write_catalog(tmp_path / "theirs")}, report=True)
    text = open_page(run.folder / "report.html").inner_text("body")
    assert "USDC on BYBIT" in text and "USDT" not in text
