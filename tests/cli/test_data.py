import re

import pytest

from mrc.data.catalog import Catalog
from mrc.data.readers.importing import current_day
from tests.data.samples import PRICE_HEADER, snapshot, write


def prices(**closes):
    """`d5=2` is a bar on 2024-01-05 at 2."""
    return PRICE_HEADER + "".join(f"2024-01-{int(d[1:]):02},{p},{p},{p},{p},10\n" for d, p in closes.items())


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in/prices/BTCUSDT.csv", prices(d1=100, d2=101.5, d20=102))
    write(tmp_path / "in/prices/LUNAUSDT.csv", prices(d1="0.00005", d20=8.87))
    write(tmp_path / "in/onchain/btc.csv", "time,TxCnt\n2023-12-01,5\n2024-01-01,6\n")
    write(tmp_path / "in/README.md", "Not data.")
    write(tmp_path / "in/.DS_Store", b"\0")
    return tmp_path


def has_row(text, *cells):
    return re.search("^" + " +".join(map(str, cells)) + "$", text, re.MULTILINE)


def test_import_reports_rows_gaps_reused_symbols_and_terms(cli):
    result = cli("data", "import", "in")
    assert (result.status, result.err) == (0, "")
    assert "Imported 3 files into catalog." in result.out
    assert has_row(result.out, "prices", 2, 5, 0, 0)
    assert "Gap: BTC lacks 17 days, 2024-01-03 to 2024-01-19." in result.out
    assert re.search("Reused symbol: LUNA lacks 18 days.*×177,400", result.out)
    assert "non-commercial" in result.out


def test_importing_again_names_what_changed(cli, here):
    cli("data", "import", "in")
    result = cli("data", "import", write(here / "mine.csv", prices(d1=100, d2=99, d3=98)), "--asset", "btcusdt")
    assert has_row(result.out, "prices", 1, 1, 1, 1)
    assert "replaced stored ones in BTC (1)" in result.out
    assert "non-commercial" not in result.out


def test_of_files_that_disagree_the_later_one_wins(cli, here):
    write(here / "new/BTCUSDT.csv", prices(d1=101))
    write(here / "new/btc.csv", "time,TxCnt\n2024-01-01,7\n")
    assert "taken from the later file: 2." in cli("data", "import", "in", "new").out
    data = Catalog(here / "catalog").load()
    assert (data.bars["BTC"].close[0], data.signals["onchain/BTC/TxCnt"].value[-1]) == (101, 7)


def test_posts_of_several_files_stand_side_by_side(cli, here):
    first = write(here / "a.csv", "date,asset,sentiment\n2024-01-01,BTC,1\n2024-01-01,BTC,1\n")
    second = write(here / "b.csv", "date,asset,sentiment\n2024-01-01,BTC,-1\n")
    assert has_row(cli("data", "import", first, second, first).out, "posts", 1, 3, 0, 0)
    assert "Removed 2 stored posts" in cli("data", "import", second).out


def test_one_bad_file_stops_the_whole_import(cli, here):
    cli("data", "import", "in/onchain")
    before = snapshot(here / "catalog")
    write(here / "in/prices/ZECUSDT.csv", prices(d1=1, d2="\x1b[2J"))
    result = cli("data", "import", "in")
    assert (result.status, result.out) == (2, "")
    assert re.search("ZECUSDT.csv, line 3: close is .* Nothing was imported.", result.err)
    assert "\x1b" not in result.err
    assert snapshot(here / "catalog") == before


def test_a_link_back_up_the_folder_is_not_followed_twice(cli, here):
    (here / "in/prices/up").symlink_to(here / "in")
    assert "Imported 3 files" in cli("data", "import", "in").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["import", "nowhere"], "nowhere: No such file"),
        (["import", "empty"], "no data files"),
        (["import", "blank.csv"], "nothing to import"),
        (["import", "in", "--asset", "../x"], "not an asset"),
        (["import", "in", "--catalog", "blank.csv"], "it is a file"),
        (["status"], "mrc data import"),
        (["export", "--out", "csv"], "mrc data import"),
    ],
)
def test_bad_input_exits_with_2_and_creates_nothing(cli, here, arguments, message):
    (here / "empty").mkdir()
    write(here / "blank.csv", "DATE,VIXCLS\n2024-01-01,.\n")
    result = cli("data", *arguments)
    assert (result.status, message in result.err) == (2, True)
    assert sorted(path.name for path in here.iterdir()) == ["blank.csv", "empty", "in"]


def test_status_shows_spans_gaps_and_expired_signals(cli):
    cli("data", "import", "in", "--catalog", "other")
    out = cli("data", "status", "--catalog", "other").out
    assert has_row(out, "BTC", "2024-01-01", "2024-01-20", 3, 17, f"{current_day() - 19743:,}")
    assert has_row(out, "onchain/BTC/TxCnt", "2023-12-01", "2024-01-01", 2, 1, f"{current_day() - 19724:,}", "stale")
    assert "The onchain agent is short of: onchain/ADA" in out
    assert "Reused symbol: LUNA" in out


def test_export_writes_the_imported_text(cli, here):
    cli("data", "import", "in")
    assert cli("data", "export", "--out", "csv").out == "Wrote 2 files to csv.\n"
    assert {path.name: text for path, text in snapshot(here / "csv").items()} == {
        path.name: text for path, text in snapshot(here / "in/prices").items()
    }
    refused = cli("data", "export", "--out", "in/README.md")
    assert (refused.status, "--out" in refused.err) == (2, True)
