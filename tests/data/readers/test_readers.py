import gzip
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.data.names import asset_of_symbol, mentioned_assets, read_file_name
from mrc.data.readers.files import read_file
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.readers.tables import unpacking
from mrc.data.storage.merging import signal_rows
from mrc.errors import DataError
from mrc.parsing import parse_dates
from tests.data.samples import PRICE_HEADER, day, ns, write

TODAY = day("2025-06-01")
GOOD = PRICE_HEADER + "2024-01-01,2,4,1,3,10\n"
WIDE = "date,symbol,open,high,low,close,volume,hours\n"


@pytest.fixture
def read(tmp_path):
    return lambda text, name="BTCUSDT.csv", **hints: read_file(write(tmp_path / name, text), Hints(TODAY, **hints))[0]


def days_of(reading):
    return {asset: bars.day.tolist() for asset, bars in reading.bars.items()}


@pytest.mark.parametrize(
    "text",
    [
        GOOD + "2024-01-02,3,5,2,4,0\n",
        gzip.compress((GOOD + "2024-01-02,3,5,2,4,0\n").encode(), mtime=0),
        "\ufeffVolume,Close,Low,High,Open,Date\r\n0,4,2,5,3,2024-01-02\r\n\r\n10,3,1,4,2,2024-01-01\r\n,,,,,\r\n",
        GOOD + '2024-01-01,2,4,1,3,10\n"2024-01-02T00:00:00Z", 3, 5.0, 2e0, 4, 0',
        PRICE_HEADER + "1704067200000,2,4,1,3,10\n1704153600000000,3,5,2,4,0\n",
    ],
    ids=["plain", "gzip", "re-saved", "repeated and quoted", "milliseconds then microseconds"],
)
def test_forms_of_one_price_file(read, text):
    columns = [column.tolist() for column in read(text).bars["BTC"].columns()]
    assert columns == [[19723, 19724], [2, 3], [4, 5], [1, 2], [3, 4], [10, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "\n,2,4,1,3,10\n", "line 4: the row has no date"),
        (GOOD + "03/04/2024,2,4,1,3,10\n", "line 3: '03/04/2024' is ambiguous.*--date-order"),
        (GOOD + "2024-02-30,2,4,1,3,10\n", "line 3: '2024-02-30' is not a date"),
        (GOOD + "2024-01-02 01:00,2,4,1,3,10\n", "line 3: .* not the start of a UTC day"),
        (GOOD + "2024-01-02T00:00+09:00,2,4,1,3,10\n", "line 3: .* not the start of a UTC day"),
        (GOOD + "2025-06-02,2,4,1,3,10\n", "line 3: 2025-06-02 lies in the future"),
        (GOOD + "2024-01-02,2,4,1,,10\n", "line 3: close has no value"),
        (GOOD + "2024-01-02,2,4,1,nan,10\n", "line 3: close has no value"),
        (GOOD + "2024-01-02,2,inf,1,3,10\n", "line 3: high is 'inf', not a number"),
        (GOOD + "2024-01-02,2,4,1,3,1_0\n", "line 3: volume is '1_0', not a number"),
        (GOOD + "2024-01-02,2,1,4,3,10\n", "line 3: the high is below the low"),
        (GOOD + "2024-01-02,2,4,1,5,10\n", "line 3: the open or close lies outside"),
        (GOOD + "2024-01-02,2,4,0,3,10\n", "line 3: a price is not positive"),
        (GOOD + "2024-01-02,2,4,1,3,-1\n", "line 3: the volume is negative"),
        (GOOD + "2024-01-01,2,4,1,2,10\n", "line 3: the row repeats the date of line 2"),
        (GOOD + "2024-01-02,2,4\n", "line 3: the row has 3 cells"),
        (GOOD + '2024-01-02,"2,4\n', "line 3: this is not valid CSV"),
        ("date,close,Close\n2024-01-01,1,2\n", "line 1: two columns are named"),
        (WIDE + "2024-01-01,ETH?,2,4,1,3,10,24\n", r"line 2: 'ETH\?' is not an asset or a USDT pair"),
        (PRICE_HEADER, "no rows"),
        ("", "no rows"),
        ("<!DOCTYPE html>\n<p>Busy</p>", "web page"),
        ("a,b\n1,2\n", "line 1: the columns 'a', 'b' are of no known kind"),
        ("date,TxCnt,VIXCLS\n2024-01-01,1,2\n", "fit both"),
        ("observation_date,GDP\n2024-01-01,1\n", "when the FRED series 'GDP' is published"),
        ("DATE,UNRATE\n2024-01-31,4\n", "line 2: UNRATE is monthly"),
        ("DATE,VIXCLS\n2024-01-02,4\n2024-01-02,5\n", "line 3: the row repeats"),
        ("date,sentiment\n2024-01-01,75\n", "line 2: sentiment is 75, outside -1 to 1"),
        ('date,question,price\n2024-01-01,"BTC\nup?",0.5\n2024-01-02,BTC,55\n', "line 4: price is 55"),
        pytest.param(gzip.compress(GOOD.encode(), mtime=0)[:-12], "cut short", id="half a gzip"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_line(read, text, message):
    with pytest.raises(DataError, match=rf"BTCUSDT\.csv.*{message}"):
        read(text)


def test_an_archive_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 2**20)
    with pytest.raises(DataError, match="more than 1 MiB"):
        read(gzip.compress(b"0" * 2**21))


def test_the_asset_comes_from_a_column_the_flag_or_the_name(read):
    two = WIDE + "2024-01-01,TUSDT,2,4,1,3,10,24\n2024-01-01,TUSDUSDT,2,4,1,3,10,24\n"
    assert list(read(two).bars) == ["T", "TUSD"]
    assert list(read(two, asset="TUSD").bars) == ["TUSD"]
    assert list(read(GOOD, asset="WBTC").bars) == ["WBTC"]
    with pytest.raises(DataError, match="no row has the symbol ETH"):
        read(two, asset="ETH")
    with pytest.raises(DataError, match="name says BTC, and --asset says ETH"):
        read(GOOD, asset="ETH", alone=False)
    with pytest.raises(DataError, match="--asset SYMBOL"):
        read(GOOD, "price.csv")


def test_names():
    symbols = {"btc": "BTC", "BTC/USDT": "BTC", "btc-usd": "BTC", "WBTC": "WBTC", "BTCEUR": "BTC", "../X": None}
    assert {symbol: asset_of_symbol(symbol) for symbol in symbols} == symbols
    files = {"funding_ETHUSDT.csv": "ETH", "1inch_usdt-1d.csv.gz": "1INCH", "ada.csv": "ADA", "ETHUSDT_BTCUSDT": None}
    assert {name: (read_file_name(name) or [None])[0] for name in files} == files
    assert mentioned_assets("Will Bitcoin Cash flip ETH?") == ["BCH", "ETH"]
    assert mentioned_assets("Whether Canada has a strong link to MegaETH") == []


def test_short_days_are_kept_unless_the_day_was_still_running(read):
    collapse = WIDE + "2022-05-12,LUNAUSDT,2,4,1,3,10,24\n2022-05-13,LUNAUSDT,2,4,1,3,10,1\n"
    both = [day("2022-05-12"), day("2022-05-13")]
    assert days_of(read(collapse)) == {"LUNA": both}
    assert days_of(read(collapse + "2022-05-13,BTCUSDT,2,4,1,3,10,24\n"))["LUNA"] == both
    cut = read(collapse + "2022-05-13,BTCUSDT,2,4,1,3,10,1\n")
    assert days_of(cut) == {"LUNA": both[:1]}
    assert cut.notes == ["BTCUSDT.csv: unfinished last bars left out: 2."]
    assert days_of(read(GOOD + "2025-06-01,2,4,1,3,10\n")) == {"BTC": [day("2024-01-01")]}


@pytest.mark.parametrize(
    ("text", "name", "time", "published", "expires"),
    [
        ("time,TxCnt,PriceUSD\n2024-03-01,1,9", "onchain/UNI/TxCnt", "03-01", "03-02 04:00", "03-08 04:00"),
        ("asset,time,txcnt\neth,2024-03-01,1", "onchain/ETH/TxCnt", "03-01", "03-02 04:00", "03-08 04:00"),
        ("date,defi_tvl_usd\n2024-03-01,1", "web3/defi_tvl_usd", "03-01", "03-02 04:00", "03-08 04:00"),
        ("DATE,VIXCLS\n2024-03-04,.\n2024-03-05,1", "fred/VIXCLS", "03-05", "03-07", "03-13"),
        ("observation_date,VIXCLS\n2024-03-04,\n2024-03-05,1", "fred/VIXCLS", "03-05", "03-07", "03-13"),
        (
            "value,value_classification,timestamp\n1,Fear,1709251200",
            *("sentiment/fear_greed", "03-01", "03-01 01:00", "03-07 01:00"),
        ),
        (
            "symbol,fundingTime,fundingRate,markPrice\nBTCUSDT,1709280000000,1,",
            *("funding/BTC", "03-01 08:00", "03-01 08:00", "03-06 16:00"),
        ),
        ("date,symbol,funding_rate\n2024-03-01,BTC,1", "funding/BTC", "03-01", "03-02", "03-08"),
        ("time,asset,sentiment\n2024-03-01 04:42,BTC,1", "posts/BTC", "03-01 04:42", "03-01 04:42", "03-08 04:42"),
        ("time,asset,sentiment\n2024-03-01 00:00:00,BTC,1", "posts/BTC", "03-01", "03-02", "03-09"),
        ("date,question,price\n2024-03-01,Bitcoin up?,1", "polymarket/BTC", "03-01", "03-02", "03-08"),
        ("date,question,price\n2024-03-01 00:00:00,Bitcoin up?,1", "polymarket/BTC", "03-01", "03-02", "03-08"),
        ("time,question,price\n2024-03-01 12:00,ETH?,1", "polymarket/ETH", "03-01 12:00", "03-01 12:00", "03-07 12:00"),
    ],
)
def test_each_signal_is_named_and_stamped(read, text, name, time, published, expires):
    reading = read(text, "uni.csv")
    assert (list(reading.signals), reading.bars) == ([name], {})
    (row,) = signal_rows(reading.signals[name])
    assert row[:5] == (*(ns(f"2024-{moment}") for moment in (time, published, expires)), 1, 1)


def test_a_post_has_its_confidence_and_engagement(read):
    text = "date,sentiment,confidence,likes,reposts,views\n2024-03-01,-1,0.8,3,2,400\n2024-03-01,1,0.5,,,\n"
    posts = read(text).signals["posts/BTC"]
    assert posts.value.tolist() == [-0.8, 0.5]
    assert posts.weight.tolist() == pytest.approx([math.log(10) + 1, 1])


def test_polymarket_takes_only_yes_prices_of_known_coins(read):
    rows = ["Bitcoin dip?,Yes,0.2", "Bitcoin dip?,No,0.8", "Ethereum up?,yes,", "Rain whether or not?,yes,0.5"]
    reading = read("date,question,outcome,price\n" + "".join(f"2024-03-01,{row}\n" for row in rows))
    assert {name: [row[3:] for row in signal_rows(odds)] for name, odds in reading.signals.items()} == {
        "polymarket/BTC": [(0.2, 1, "Bitcoin dip?")]
    }
    assert reading.notes[0].endswith("left out: 3.")


def test_what_is_left_out_is_named(read):
    assert "before 1970" in read("DATE,UNRATE\n1948-01-01,3.4\n2024-01-01,3.7\n").notes[0]
    assert "'Remarks'" in read("time,TxCnt,Remarks\n2024-01-01,1,checked\n").notes[1]
    assert "'mood'" in read("date,btc_hash_rate,mood\n2024-01-01,1,2\n").notes[0]
    assert "onchain/BTC/TxCnt has no values" in read("time,TxCnt\n2024-01-01,\n").notes[1]


@given(st.integers(ns("1974-01-01") // 10**9, ns("2099-12-31") // 10**9))
def test_every_spelling_of_a_moment_is_that_moment(seconds):
    moment = datetime.fromtimestamp(seconds, UTC)
    spellings = [*(f"{seconds}{'000' * unit}" for unit in range(4)), moment.isoformat(), f"{moment:%F %T} UTC"]
    assert {parse_dates(spelling)[None] for spelling in spellings} == {(moment, False)}


CELLS = st.sampled_from(["", "1", "0.5", "-3", "1e999", "2024-01-01", "1969-01-01", "9999-01-01", "BTC", '"', "9" * 19])
HEADERS = st.sampled_from(
    [
        WIDE,
        "time,asset,TxCnt\n",
        "DATE,UNRATE\n",
        "date,sentiment,likes\n",
        "date,question,price\n",
        "time,fundingRate\n",
    ]
)


@given(HEADERS, st.data())
def test_any_cells_are_read_or_refused_by_name(tmp_path_factory, header, data):
    width = header.count(",") + 1
    rows = data.draw(st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=2))
    path = write(tmp_path_factory.getbasetemp() / "ETHUSDT.csv", header + "\n".join(map(",".join, rows)))
    try:
        (reading,) = read_file(path, Hints(TODAY))
    except DataError as error:
        assert str(error).startswith(f"{path}, line ")
    else:
        assert reading.bars or reading.signals or reading.notes
