"""Exchanges' and sites' layouts, bad rows, and files of many pages."""

import gzip
import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mrc.data.readers.files import read_file
from mrc.data.readers.flags import import_hints
from mrc.data.readers.kinds import spool
from mrc.data.readers.tables import formats, text_pages
from mrc.errors import DataError
from mrc.settings.market import MarketSettings
from tests.data.samples import PRICE_HEADER, day, ns, write

MARCH, T = day("2024-03-01"), 1_709_251_200
BOTH_DAYS = [[MARCH, MARCH + 1], [100, 105], [110, 111], [90, 95], [105, 101], [7, 7]]


@pytest.fixture
def read(tmp_path):
    def run(name, content=None, *, columns=None, drop=False, **more):
        blank = dict.fromkeys(("asset", "date_order", "decimal", "timezone", "encoding", "agent", "lag"))
        hints = import_hints(MarketSettings(), **blank, columns=columns, drop_bad_rows=drop)
        if content is not None:
            write(tmp_path / name, content if isinstance(content, str | bytes) else json.dumps(content))
        return read_file(tmp_path / name, replace(hints, **more))[0]

    return run


def listed(bars):
    return [column.tolist() for column in bars.columns()]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("BTC-USD.json", [[T, 90, 110, 100, 105, 7], [T + 86_400, 95, 111, 105, 101, 7]]),
        ("BTC-USDT.json", {"data": [[T + 86_400, 105, 101, 111, 95, 7, 700], [T, 100, 105, 110, 90, 7, 700]]}),
        (
            "BTC-USDT.json",
            {"data": [[T, 100, 110, 90, 105, 7, 700, 700, 1], [T + 86_400, 105, 111, 95, 101, 7, 700, 700, 1]]},
        ),
        (
            "XBTUSD.json",
            {
                "error": [],
                "result": {
                    "XXBTZUSD": [[T, 100, 110, 90, 105, 102, 7, 9], [T + 86_400, 105, 111, 95, 101, 102, 7, 9]],
                    "last": T,
                },
            },
        ),
        ("BTC_USDT.json", [[T, 700, 105, 110, 90, 100, 7, "true"], [T + 86_400, 700, 101, 111, 95, 105, 7, "true"]]),
        (
            "x.csv",
            "Date,Symbol,Open,High,Low,Close,Volume\n2024-03-01,BTCUSD,100,110,90,105,7\n2024-03-02,BTCUSD,105,111,95,101,7\n",
        ),
        (
            "Dados Históricos - Bitcoin.csv",
            '"Data","Último","Abertura","Máxima","Mínima","Vol.","Var%"\n"02.03.2024","101,0","105,0","111,0","95,0","0,007K","-2,7%"\n"01.03.2024","105,0","100,0","110,0","90,0","0,007K","2,2%"\n',
        ),
        (
            "Datos históricos del Bitcoin.csv",
            "Fecha;Último;Apertura;Máximo;Mínimo;Vol.\n01.03.2024;105;100;110;90;7\n02.03.2024;101;105;111;95;7\n",
        ),
    ],
    ids=["Coinbase", "KuCoin", "OKX", "Kraken", "Gate", "BTCUSD", "Portuguese", "Spanish"],
)
def test_a_layout_is_read(read, name, content):
    assert listed(read(name, content).bars["BTC"]) == BOTH_DAYS


def test_metatrader_a_wide_table_and_the_funding_archive(read):
    trader = read("BTCUSD.csv", "2024.03.01,00:00,100,110,90,105,1234\n2024.03.02,00:00,105,111,95,101,1100\n")
    assert listed(trader.bars["BTC"]) == [*BOTH_DAYS[:5], [0, 0]]
    assert list(read("wide.csv", "date,BTC,ETH,NEWCOIN\n2024-03-01,62000,3400,1.6\n").bars) == ["BTC", "ETH", "NEWCOIN"]
    text = "calc_time,funding_interval_hours,last_funding_rate\n1704067200000,8,0.00037\n1704096000000,8,0.00027\n"
    assert read("BTCUSDT-fundingRate-2024-01.csv", text).signals["funding/BTC"].value.tolist() == [0.00037, 0.00027]


@pytest.mark.parametrize(
    "columns", ["date=Wann,close=Zu,open=Auf,high=3,low=Unten,volume=Menge", "date,close,high,low,open,volume"]
)
def test_any_other_can_be_mapped(read, columns):
    text = "Wann,Zu,Oben,Unten,Auf,Menge\n2024-03-01,105,110,90,100,7\n2024-03-02,101,111,95,105,7\n"
    with pytest.raises(DataError, match="--columns"):
        read("btc.csv", text)
    for content in (text, text.partition("\n")[2])[: 1 if "=" in columns else 2]:
        assert listed(read("btc.csv", content, columns=columns).bars["BTC"]) == BOTH_DAYS


def test_coingeckos_stamps_may_be_minutes_late(read):
    stamps = [
        "01-28 00:00:00",
        "01-29 00:00:00",
        "01-30 00:05:11",
        "01-31 00:00:00",
        "02-01 00:00:00",
        "02-01 14:12:00",
    ]
    rows = "".join(f"2018-{stamp} UTC,{1100 + at},1,1\n" for at, stamp in enumerate(stamps))
    bars = read("eth-usd-max.csv", "snapped_at,price,market_cap,total_volume\n" + rows).bars["ETH"]
    assert (bars.day.tolist(), bars.close[-1]) == (list(range(day("2018-01-27"), day("2018-02-01"))), 1104)


def test_hourly_bars_off_the_hour_never_lend_a_day_a_later_close(read):
    starts = [T + 3600 * hour + 1694 * (20 <= hour < 30) for hour in range(48)]
    bars = read("BTCUSDT.json", [[start * 1000, *[hour + 100] * 4, 1] for hour, start in enumerate(starts)]).bars["BTC"]
    assert (bars.close.tolist(), bars.volume.tolist()) == ([122, 147], [23, 25])


def test_days_that_begin_at_another_hour_get_a_remedy_that_works(read):
    rows = [[(T - 8 * 3600 + 86_400 * at) * 1000, 100, 110, 90, 101 + at, 7] for at in range(3)]
    with pytest.raises(DataError, match=r"16:00:00 UTC.*another hour.*--local-days") as refusal:
        read("BTCUSDT.json", rows)
    assert "--timezone" not in str(refusal.value)
    assert read("BTCUSDT.json", local_days=True).bars["BTC"].day.tolist() == [MARCH, MARCH + 1, MARCH + 2]


def test_all_bad_rows_are_counted_at_once_and_can_be_left_out(read):
    rows = [
        f"{np.datetime64('2022-01-01') + np.timedelta64(at, 'D')},100,110,90,{120 if at % 3 == 1 else 105},7"
        for at in range(675)
    ]
    rows[0], rows[2], rows[3], rows[5] = (
        rows[0].replace(",100,", ",0,"),
        "soon,1,1,1,1,1",
        rows[3] + ",8",
        rows[5].replace("110", "x"),
    )
    text = PRICE_HEADER + "\n".join(rows)
    with pytest.raises(DataError, match=r"line 2: a price is not positive.*229 of 675 rows.*--bad-rows drop"):
        read("btc.csv", text)
    assert len(read("btc.csv", drop=True).bars["BTC"]) == 675 - 229
    with pytest.raises(DataError, match="--columns") as refusal:
        read("btc.csv", PRICE_HEADER + "\n".join(rows[1::3]), drop=True)
    assert "--bad-rows" not in str(refusal.value)


@pytest.mark.parametrize(
    "form", ["csv", "shuffled", "gz", "zip", "utf-16", "parquet", "feather", "values", "records", "lines"]
)
def test_a_file_of_many_pages_reads_like_one(read, monkeypatch, tmp_path, form):
    random = np.random.default_rng(0)
    times = pd.date_range("2024-03-01", periods=20 * 96, freq="15min")
    closes = np.round(100 + random.normal(0, 0.1, len(times)).cumsum(), 2)
    frame = pd.DataFrame(
        {"date": times, "open": closes, "high": closes + 1, "low": closes - 1, "close": closes, "volume": 2.5}
    )
    text, path = frame.to_csv(index=False), tmp_path / "BTCUSDT.data"
    expected = listed(read("BTCUSDT.csv", text).bars["BTC"])
    assert (len(expected[0]), expected[4][0], expected[5][0]) == (20, closes[95], 240)
    frame["date"] = ns("2024-03-01") // 10**6 + 900_000 * np.arange(len(frame))
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("BTCUSDT.csv", text)
    elif form in ("parquet", "feather"):
        getattr(frame, f"to_{form}")(path)
    elif form in ("values", "records", "lines"):
        path.write_text(frame.to_json(orient="values" if form == "values" else "records", lines=form == "lines"))
    else:
        shuffled = pd.concat([frame, frame[:300]]).sample(frac=1, random_state=0).to_csv(index=False)
        path.write_bytes(
            {"shuffled": shuffled.encode(), "gz": gzip.compress(text.encode()), "utf-16": text.encode("utf-16")}.get(
                form, text.encode()
            )
        )
    monkeypatch.setattr(text_pages, "PAGE_CHARS", 9000)
    monkeypatch.setattr(formats, "_PAGE_CELLS", 1000)
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 400)
    assert listed(read(path.name).bars["BTC"]) == expected
    with pytest.raises(DataError, match="line 1922: the row repeats the date of line 3 "):
        read("BTCUSDT.csv", text + "2024-03-01 00:15:00,1,1,1,1,1\n")


def test_a_separator_at_the_end_of_each_row_is_no_column(read):
    assert read("XBTUSD_1440.csv", "1709251200,100,110,90,105,7,321,\n").bars["BTC"].volume.tolist() == [7]
