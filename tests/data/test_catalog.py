import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nautilus_trader.model import NautilusDataType
from nautilus_trader.persistence import ParquetDataCatalog

from mrc.data.catalog import Catalog
from mrc.data.custom import SignalValue
from mrc.data.export import export_bars
from mrc.data.market import Bars, MarketData
from mrc.data.readers.importing import current_day, import_paths
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.storage.merging import Changes, merge_bars, merge_signal, signal_rows
from mrc.data.storage.parquet import MAX_QUANTITY
from mrc.days import DAY_NS, close_ns
from mrc.errors import DataError
from tests.data.samples import bars, signal, snapshot


@pytest.fixture
def catalog(tmp_path):
    return Catalog(tmp_path / "catalog")


def test_reading_a_missing_catalog_creates_nothing(catalog):
    assert catalog.coverage() == {}
    assert catalog.load() == MarketData()
    assert not catalog.path.exists()


def test_new_values_replace_old_ones_and_are_counted(catalog):
    catalog.update(MarketData({"BTC": bars({1: 1, 2: 2, 3: 3})}, {"fred/X": signal((1, 1), (2, 2), (3, 3))}))
    report = catalog.update(MarketData({"BTC": bars({2: 2, 3: 9, 5: 5})}, {"fred/X": signal((2, 2), (3, 9), (5, 5))}))
    assert report.bars["BTC"] == report.signals["fred/X"] == Changes(added=1, changed=1, unchanged=1)
    data = catalog.load()
    assert data.bars["BTC"].close.tolist() == data.signals["fred/X"].value.tolist() == [1, 2, 9, 5]
    assert catalog.coverage() == {"BTC": (1, 5)}


def test_the_same_data_again_changes_no_file(catalog):
    data = MarketData({"BTC": bars({1: 1})}, {"posts/BTC": signal((1, 0.5), (1, 0.5), (1, -1))})
    catalog.update(data)
    before = snapshot(catalog.path)
    assert catalog.update(data).total == Changes(unchanged=4)
    assert snapshot(catalog.path) == before


def test_corrected_posts_replace_those_of_their_time(catalog):
    catalog.update(MarketData(signals={"posts/BTC": signal((1, 0.1), (1, 0.2), (1, 0.3), (2, 0.4))}))
    report = catalog.update(MarketData(signals={"posts/BTC": signal((1, 0.1), (1, 0.9))}))
    assert report.total == Changes(changed=1, unchanged=1, removed=1)
    assert catalog.load().signals["posts/BTC"].value.tolist() == [0.1, 0.9, 0.4]


def test_each_question_is_updated_by_itself(catalog):
    catalog.update(MarketData(signals={"polymarket/BTC": signal((1, 0.1, "dip €?"), (1, 0.2, "reach?"))}))
    catalog.update(MarketData(signals={"polymarket/BTC": signal((1, 0.7, "reach?"))}))
    odds = catalog.load().signals["polymarket/BTC"]
    assert list(zip(odds.label, odds.value, strict=True)) == [("dip €?", 0.1), ("reach?", 0.7)]


def test_signals_come_in_order_of_publication(catalog):
    catalog.update(MarketData(signals={"fred/X": signal((1, 1), lag=120 * DAY_NS)}))
    catalog.update(MarketData(signals={"fred/X": signal((31, 2), lag=40 * DAY_NS)}))
    assert catalog.load().signals["fred/X"].value.tolist() == [2, 1]


def test_load_cuts_days_and_hides_what_was_published_later(catalog):
    rows = [(number, number) for number in range(1, 9)]
    signals = {"fred/ON_TIME": signal(*rows), "fred/LATE": signal(*rows, lag=DAY_NS + 1), "fred/NEW": signal((8, 1))}
    catalog.update(MarketData({"BTC": bars(dict(rows)), "NEW": bars({8: 1})}, signals))
    data = catalog.load(first_day=3, last_day=5, signals_from_day=2)
    assert {asset: days.day.tolist() for asset, days in data.bars.items()} == {"BTC": [3, 4, 5]}
    values = {name: rows.value.tolist() for name, rows in data.signals.items()}
    assert values == {"fred/ON_TIME": [2, 3, 4, 5], "fred/LATE": [2, 3, 4]}


def test_load_keeps_signals_of_the_assets_of_btc_and_eth_and_of_the_market(catalog):
    kept = {"onchain/ADA/TxCnt", "onchain/ETH/TxCnt", "funding/BTC", "fred/VIXCLS", "sentiment/fear_greed"}
    names = kept | {"onchain/XRP/TxCnt", "funding/XRP", "posts/XRP", "polymarket/XRP"}
    catalog.update(MarketData({"ADA": bars({1: 1}), "XRP": bars({1: 1})}, {name: signal((1, 1)) for name in names}))
    data = catalog.load(iter(["ADA", "ABSENT"]))
    assert (set(data.bars), set(data.signals)) == ({"ADA"}, kept)
    assert set(catalog.load().signals) == names


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (MarketData({"../BTC": bars({1: 1})}), "cannot name an asset"),
        (MarketData({"BTC": bars({1: 0})}), "1970-01-02: a price is not positive"),
        (MarketData({"BTC": bars({1: np.nan})}), "not a number"),
        (MarketData({"BTC": bars({1: 1e14})}), "engine's range"),
        (MarketData({"BTC": replace(bars({1: 1, 2: 2}), day=np.array([1, 1]))}), "two bars"),
        (MarketData(signals={"fred/../x": signal((1, 1))}), "cannot name a signal"),
        (MarketData(signals={"fred/X": signal((1, np.inf))}), "not a number"),
        (MarketData(signals={"fred/X": signal((1, 1), (1, 2))}), "two values"),
        (MarketData(signals={"fred/X": signal((1, 1), lag=-1)}), "published before"),
    ],
)
def test_impossible_data_is_refused(catalog, data, cause):
    with pytest.raises(DataError, match=cause):
        catalog.update(data)
    assert not catalog.path.exists()


def test_nautilus_trader_reads_the_catalog(catalog):
    shib = Bars(np.array([19000]), *(np.array([x]) for x in (2.8e-5, 3.512e-5, 2.1e-5, 2.3e-5, 2.461043e14)))
    catalog.update(MarketData({"BTC": bars({19000: 1.5}), "SHIB": shib}, {"polymarket/BTC": signal((7, 0.1, "dip?"))}))
    catalog.update(
        MarketData({"BTC": bars({19000: 43210.12, 19001: 7}, 0.25)}, {"polymarket/BTC": signal((8, 0.2, "dip?"))})
    )
    nautilus = ParquetDataCatalog(str(catalog.path))

    btc = nautilus.query_bars(["BTCUSDT.BINANCE-1-DAY-LAST-EXTERNAL"])
    assert [(str(bar.close), str(bar.volume), bar.ts_event, bar.ts_init) for bar in btc] == [
        ("43210.12", "0.25", close_ns(19000), close_ns(19000)),
        ("7.00", "0.25", close_ns(19001), close_ns(19001)),
    ]
    assert [bar.ts_init for bar in nautilus.query_bars(start=close_ns(19001))] == [close_ns(19001)]
    (capped,) = nautilus.query_bars(["SHIBUSDT.BINANCE-1-DAY-LAST-EXTERNAL"])
    assert (str(capped.high), float(capped.volume)) == ("0.00003512", pytest.approx(MAX_QUANTITY))
    assert catalog.load().bars["SHIB"].volume.tolist() == [2.461043e14]

    pairs = {str(pair.id): (pair.base_currency.code, str(pair.price_increment)) for pair in nautilus.instruments()}
    assert pairs == {"BTCUSDT.BINANCE": ("BTC", "0.01"), "SHIBUSDT.BINANCE": ("SHIB", "0.00000001")}

    first, second = nautilus.query_custom_data(NautilusDataType.Custom("SignalValue"), ["polymarket.BTC"])
    assert first.data == SignalValue(0, 0, "polymarket/BTC", 0.1, 1.0, "dip?", 14 * DAY_NS)
    assert (second.ts_event, second.ts_init) == (8 * DAY_NS, 9 * DAY_NS)


def test_loading_imports_neither_pandas_nor_the_engine(catalog):
    catalog.update(MarketData({"BTC": bars({1: 1})}, {"polymarket/BTC": signal((1, 0.1, "dip?"))}))
    script = (
        "import sys, pathlib; from mrc.data.catalog import Catalog;"
        "data = Catalog(pathlib.Path(sys.argv[1])).load();"
        "print(len(data.signals), 'pandas' in sys.modules, 'nautilus_trader' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, catalog.path], text=True) == "1 False False\n"


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(1e-16, 1.7e13), st.floats(0, 1e30)), min_size=1, max_size=6))
def test_any_numbers_survive_storing_exporting_and_importing(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("round")
    prices, volumes = zip(*rows, strict=True)
    data = MarketData({"BTC": replace(bars(dict(enumerate(prices))), volume=np.array(volumes))})
    first, second = Catalog(folder / "first"), Catalog(folder / "second")
    first.update(data)
    import_paths(second, export_bars(first, folder / "csv"), Hints(current_day(), volume="base", spikes="keep"))
    assert second.load().digest() == data.digest()
    closes = [float(str(bar.close)) for bar in ParquetDataCatalog(str(first.path)).query_bars()]
    assert closes == pytest.approx(prices, rel=1e-15, abs=1e-16)


@given(st.lists(st.dictionaries(st.integers(0, 8), st.integers(1, 3), min_size=1), min_size=1, max_size=4))
def test_merging_behaves_like_updating_a_dict(batches):
    model, stored_bars, stored_signal = {}, None, None
    for batch in batches:
        added = len(batch.keys() - model.keys())
        unchanged = len(batch.items() & model.items())
        model |= batch
        stored_bars, bar_changes = merge_bars(stored_bars, bars(batch))
        stored_signal, signal_changes = merge_signal(stored_signal, signal(*batch.items()))
        assert bar_changes == signal_changes == Changes(added, len(batch) - added - unchanged, unchanged)
        assert list(zip(stored_bars.day, stored_bars.close, strict=True)) == sorted(model.items())
        assert signal_rows(stored_signal) == signal_rows(signal(*sorted(model.items())))


POSTS = st.lists(st.tuples(st.integers(0, 3), st.sampled_from([-1, 0, 1])), min_size=1, max_size=8)


@given(POSTS, POSTS)
def test_the_counts_of_posts_add_up_and_a_repeat_changes_nothing(old, new):
    merged, changes = merge_signal(signal(*old), signal(*new))
    assert len(merged) == len(old) + changes.added - changes.removed
    assert changes.added + changes.changed + changes.unchanged == len(new)
    again, changes = merge_signal(merged, signal(*reversed(new)))
    assert (signal_rows(again), changes) == (signal_rows(merged), Changes(unchanged=len(new)))
