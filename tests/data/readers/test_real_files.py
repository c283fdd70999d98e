import csv
import gzip

import numpy as np
import pytest

from mrc.data.anomalies import find_gaps
from mrc.data.catalog import Catalog
from mrc.data.export import export_bars
from mrc.data.readers.files import read_file
from mrc.data.readers.importing import import_paths
from mrc.data.readers.kinds.parsed import Hints
from mrc.days import DAY_NS
from tests.data.samples import day, ns


@pytest.fixture(scope="module")
def market(real_data, tmp_path_factory):
    catalog = Catalog(tmp_path_factory.mktemp("market"))
    import_paths(catalog, [real_data / "market"])
    return catalog


def test_export_gives_the_imported_files_back(market, real_data, tmp_path):
    paths = export_bars(market, tmp_path)
    assert len(paths) == 13
    for path in paths:
        assert path.read_text().splitlines() == (real_data / "market/prices" / path.name).read_text().splitlines()


def test_signals_are_complete_and_never_early(market):
    signals = market.load().signals
    assert (len(signals["posts/BTC"]), len(signals["polymarket/BTC"]) + len(signals["polymarket/ETH"])) == (11293, 8417)
    assert sum(name.startswith("fred/") for name in signals) == 10
    posts = signals["posts/BTC"]
    assert set((posts.published - posts.time)[posts.time >= ns("2024-01-01")].tolist()) == {DAY_NS}
    march = market.load(last_day=day("2023-03-31")).signals
    assert march["fred/CPIAUCSL"].time[-1] == ns("2023-02-01")
    assert march["onchain/BTC/AdrActCnt"].time[-1] == ns("2023-03-30")


def test_the_wide_table_keeps_every_bar_and_shows_lunas_reuse(real_data):
    (path,) = (real_data / "wide").glob("*.csv.gz")
    bars = read_file(path, Hints(day("2026-01-01")))[0].bars
    with gzip.open(path, "rt") as stream:
        volumes = [float(row[6]) for row in csv.reader(stream) if row[0] != "date"]
    assert len(bars) == 410
    assert np.array_equal(np.sort(np.concatenate([days.volume for days in bars.values()])), np.sort(volumes))
    (gap,) = find_gaps(bars["LUNA"])
    assert (gap.first, gap.symbol_reused) == (day("2022-05-14"), True)


@pytest.mark.parametrize(
    ("name", "asset", "rows", "first", "close"),
    [
        ("BTC-USD.csv", "BTC", 119, "2019-01-01", 3843.52001953125),
        ("Binance_BCHUSDT_d.csv", "BCH", 120, "2025-09-03", 603.7),
        ("Bitcoin Historical Data.csv", "BTC", 121, "2021-02-19", 55906.6),
        ("Bitcoin_historical_data_coinmarketcap.csv", "BTC", 121, "2025-05-01", 96492.3390492363),
        ("FTT_USDT-1d.json", "FTT", 1026, "2019-12-20", 2.155),
        ("LUNAUSDT_1d.csv", "LUNA", 637, "2020-08-21", 0.4314),
        ("ZEC_USDT-1d.feather", "ZEC", 457, "2024-10-01", 26.64),
        ("btc-usd-max.csv", "BTC", 121, "2013-04-27", 135.3),
    ],
)
def test_files_as_people_download_them(real_data, name, asset, rows, first, close):
    (reading,) = read_file(real_data / "user-files" / name, Hints(day("2026-01-01")))
    bars = reading.bars[asset]
    assert (len(bars), bars.day[0], bars.close[0]) == (rows, day(first), close)


def test_hourly_klines_give_binances_own_daily_bars(real_data, market):
    (reading,) = read_file(real_data / "user-files/BTCUSDT-1h-2023-03.csv", Hints(day("2026-01-01")))
    daily = market.load(["BTC"], day("2023-03-01"), day("2023-03-31")).bars["BTC"]
    np.testing.assert_array_equal(reading.bars["BTC"].columns(), daily.columns())


@pytest.mark.long
def test_everything_imports_together_with_no_flag_and_lunas_collapse_is_kept(real_data, tmp_path):
    catalog = Catalog(tmp_path)
    import_paths(catalog, [real_data / name for name in ("market/prices", "user-files", "wide")])
    luna = catalog.load(["LUNA"], day("2022-05-10"), day("2022-05-13")).bars["LUNA"]
    assert luna.close.tolist() == [17.46, 1.0769, 0.00032, 0.00005]
