"""A file as it is really saved gives the same result as a clean one, or says what to add."""

import datetime
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.data.catalog import Catalog
from mrc.data.names import read_file_name
from mrc.data.readers.tables import table, unpacking
from mrc.data.storage.merging import signal_rows
from mrc.parsing import parse_dates, parse_number
from tests.data.samples import day, ns, write

NAMES = ["date", "open", "high", "low", "close", "volume"]
ROWS = [[datetime.date(2024, 3, 11 + n), 1200.5 + n, 1300.25, 1100.0, 1234.125 + n, 10.0] for n in range(4)]
CLEAN = [[day(str(row[0])), *row[1:]] for row in ROWS]
FRAME = pd.DataFrame(ROWS, columns=NAMES).astype({"date": "datetime64[ns]"})


def csv(date="%Y-%m-%d", number=str, mark=",", header=NAMES, rows=ROWS):
    lines = [header, *([f"{row[0]:{date}}", *map(number, row[1:])] for row in rows)]
    return "".join(mark.join(line) + "\n" for line in lines)


def klines(scale):
    return [
        [row[0] * 86_400 * scale, *map(str, row[1:]), (row[0] + 1) * 86_400 * scale - 1, 0, 1, 0, 0, 0] for row in CLEAN
    ]


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def saved(save):
    save(content := io.BytesIO())
    return content.getvalue()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Prices")
    for row in [["Daily prices"], [], [None, *NAMES], *([None, *row] for row in ROWS), [None, "Total", 1, 2, 3, 4, 5]]:
        sheet.append(row)
    return saved(book.save)


FORMS = {
    "utf-16 with tabs": csv(mark="\t").encode("utf-16"),
    "code page": ("Kurse für März\n" + csv()).encode("cp1252"),
    "german": csv("%d.%m.%Y", lambda x: f"{x:,}".translate(str.maketrans(".,", ",.")), ";"),
    "french": "sep=;\r"
    + csv("%d/%m/%Y", lambda x: f"{x:,}".replace(",", "\u00a0").replace(".", ","), ";").replace("\n", "\r"),
    "american": csv("%m/%d/%y", lambda x: f'"${x:,}"', rows=ROWS[::-1]),
    "month names": csv('"%a, %b %d, %Y"', header=[f"{name.upper()} " for name in NAMES]),
    "close stamps": csv("%Y-%m-%dT23:59:59.999Z"),
    "title, units and remark": "Export\nDate,2024-05-01\n\n"
    + csv().replace("\n", "\n,USD,USD,USD,USD,coins\n,,,,,\n", 1)
    + "Source: us\n",
    "two files joined": csv(rows=ROWS[:2]) + csv(rows=ROWS[2:]),
    "fenced": f"```csv\n{csv()}```\n",
    "unnamed index": csv(header=["", *NAMES[1:]]),
    "serial numbers": "\n".join([",".join(NAMES), *(",".join(map(str, [row[0] + 25569, *row[1:]])) for row in CLEAN)]),
    "binance archive": zipped(**{"BTCUSDT-1d.csv": "\n".join(",".join(map(str, row)) for row in klines(10**6))}),
    "klines": json.dumps(klines(1000)),
    "wrapped records": f'{{"ok": true, "result": {{"data": {FRAME.to_json(orient="records", date_format="iso")}}}}}',
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    **{
        f"json {way}": FRAME.set_index("date").to_json(orient=way, date_format="iso")
        for way in ("columns", "index", "split")
    },
    "parquet": saved(FRAME.set_index("date").to_parquet),
    "feather": saved(FRAME.to_feather),
    "xlsx": workbook(),
}


@pytest.fixture
def imported(cli, tmp_path):
    def run(content, *flags, name="BTCUSDT.dat"):
        done = cli("data", "import", write(tmp_path / name, content), "--catalog", tmp_path / "catalog", *flags)
        done.data = Catalog(tmp_path / "catalog").load()
        done.bars = {asset: [*map(list, zip(*bars.columns(), strict=True))] for asset, bars in done.data.bars.items()}
        return done

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(imported, form):
    done = imported(FORMS[form])
    assert (done.err, done.bars) == ("", {"BTC": CLEAN})


@pytest.mark.parametrize(
    ("content", "flags", "rows"),
    [
        (csv("%d/%m/%Y", rows=ROWS[:2]), ["--date-order", "dmy"], CLEAN[:2]),
        (csv("%y/%m/%d"), ["--date-order", "ymd"], CLEAN),
        (csv("%Y-%m-%d 09:00"), ["--timezone", "Asia/Tokyo"], CLEAN),
        ("date;close\n2024-03-11;1.234\n", ["--decimal", "comma"], [[CLEAN[0][0], *[1234] * 4, 0]]),
        ('date,close\n2024-03-11,"1,234"\n', ["--decimal", "comma"], [[CLEAN[0][0], *[1.234] * 4, 0]]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(imported, content, flags, rows):
    refused = imported(content)
    assert (refused.status, refused.bars) == (2, {})
    assert flags[0] in refused.err
    assert imported(content, *flags).bars == {"BTC": rows}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,close\n13/01/2024,1\n01/14/2024,1\n", "line 3: '01/14/2024' does not fit"),
        ("date;close\n2024-01-01;1,5\n2024-01-02;1.5\n", "line 3: close is '1.5'"),
        ("date,close\n2024-01-01,1\n2024-01-08,1\n2024-01-15,1\n2024-01-22,1\n", "7 days apart"),
        ("date,close\n2024-01-01,€5\n", "not a number"),
        ("1704067200000,1,1,1,1\n", "no header"),
        ("[" * 100_000, "nested too deeply"),
        (FORMS["parquet"][:-20], "damaged"),
        (FORMS["xlsx"][:-20], "damaged"),
        (b"\x00\x01\x02\xff" * 9, "line 1"),
    ],
    ids=range(9),
)
def test_what_cannot_be_trusted_is_refused(imported, content, words):
    done = imported(content)
    assert (done.status, done.bars) == (2, {})
    assert words in done.err


def test_limits_on_unpacked_size_and_cells(imported, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 2**20)
    monkeypatch.setattr(table, "MAX_CELLS", 20)
    assert "more than 1 MiB" in imported(zipped(a="0" * 2**21)).err
    assert "more than 20 cells" in imported(csv()).err


def test_hours_become_whole_days(imported):
    hours = [hour for hour in range(20, 120) if hour != 53 and hour not in range(90, 96)]
    text = "".join(f"{ns('2024-03-10') // 10**6 + h * 3_600_000},{h},{h + 2},{h - 1},{h + 1},0.1\n" for h in hours)
    done = imported(text)
    assert done.bars["BTC"] == [
        [day("2024-03-11"), 24, 49, 23, 48, 2.4],
        [day("2024-03-12"), 48, 73, 47, 72, 2.3],
        [day("2024-03-14"), 96, 121, 95, 120, 2.4],
    ]
    assert "left out: 2024-03-10, 2024-03-13" in done.out
    assert "lack some bars: 2024-03-12" in done.out


def test_a_month_with_seven_rows_is_a_reported_gap(imported):
    days = [*range(1, 8), 32]
    done = imported(
        "date,close\n" + "".join(f"{datetime.date(2023, 12, 31) + datetime.timedelta(n)},{100 + n}\n" for n in days)
    )
    assert "BTC lacks 24 days, 2024-01-08 to 2024-01-31" in done.out


def test_closes_of_several_coins_and_coingeckos_stamps(imported):
    assert {
        a: [row[4] for row in rows]
        for a, rows in imported("date,BTC,ETH-USD\n2024-01-01,5,\n2024-01-02,6,2\n").bars.items()
    } == {
        "BTC": [5, 6],
        "ETH": [2],
    }
    points = [[ns(time) // 10**6, 8] for time in ("2024-01-01", "2024-01-02", "2024-01-02 13:14")]
    done = imported(json.dumps({"prices": points, "total_volumes": points}), name="solana.json")
    assert done.bars["SOL"] == [[day("2023-12-31"), 8, 8, 8, 8, 1], [day("2024-01-01"), 8, 8, 8, 8, 1]]


def test_a_name_tells_the_asset_only_beyond_doubt():
    names = {
        "Bitcoin Cash Historical Data (1).csv": "BCH",
        "pepe-usd-max.csv": "PEPE",
        "BTCUSD_d.csv": "BTC",
        "BTC-EUR.csv": "BTC",
        "ETH_BTC-1d.json": "ETH",
        **dict.fromkeys(["Bitcoin SV.csv", "Wrapped Bitcoin.csv", "prices_usd.csv"]),
    }
    assert {name: (read_file_name(name) or [None])[0] for name in names} == names


def test_the_papers_labelled_posts(imported):
    text = "date,affected_cryptos,sentiment,confidence,likes,reposts,views\n"
    done = imported(
        text + "2024-03-01,BTC|eth|BTC,Bearish,0.5,0,0,0\n2024-03-02,ETH,1,1,1.2K,0,0\n2024-03-02,,neutral,1,0,0,0\n"
    )
    assert {name: rows.value.tolist() for name, rows in done.data.signals.items()} == {
        "posts/BTC": [-0.5],
        "posts/ETH": [-0.5, 1],
    }
    assert done.data.signals["posts/ETH"].weight[1] == pytest.approx(8.0909, abs=1e-4)
    assert "about no coin left out: 1" in done.out


def test_a_series_of_ones_own_needs_an_agent_and_a_lag(imported):
    text = "Week;ETF flow ($m);Remark\n2024-03-01;-1,5;none\n2024-03-08;2,5;\n"
    assert "--agent NAME --lag DAYS" in imported(text).err
    assert "--lag" in imported(text, "--agent", "macro").err
    (name, rows), *others = imported(text, "--agent", "macro", "--lag", "2").data.signals.items()
    assert (name, others) == ("custom/macro/etf_flow_m", [])
    assert signal_rows(rows)[0][:4] == (ns("2024-03-01"), ns("2024-03-04"), ns("2024-03-16"), -1.5)


@given(st.dates(datetime.date(1970, 1, 1), datetime.date(2068, 12, 31)))
def test_a_date_is_among_the_readings_of_any_spelling(date):
    for form in ("%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%d-%b-%y", "%b %d, %Y", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y"):
        assert date in [moment.utc.date() for moment in parse_dates(f"{date:{form}}").values()]


@given(st.floats(-1e12, 1e12).map(lambda number: round(number, 4)))
def test_a_number_survives_either_mark(number):
    assert (
        parse_number(f"{number:,}") == parse_number(f"{number:,}".translate(str.maketrans(".,", ",.")), ",") == number
    )
