import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mrc.data.catalog import Catalog
from mrc.data.market import MarketData
from mrc.errors import DataError
from tests.data.samples import bars, signal, snapshot, write
from tests.support import PROJECT

OLD = MarketData({"BTC": bars({1: 1}), "ETH": bars({1: 1})}, {"fred/X": signal((1, 1))})
NEW = MarketData({"BTC": bars({1: 2, 2: 2}), "ETH": bars({1: 2})}, {"fred/X": signal((1, 2), (2, 2))})

# Copies the catalog and updates the copy in a child that kills itself before its nth change on disk, for each n.
KILLER = """
import itertools, os, pathlib, shutil, signal, sys
import pyarrow.compute  # once, not in each child
from mrc.data.catalog import Catalog
from tests.data.storage.test_store import NEW

original = pathlib.Path(sys.argv[1])
for limit in itertools.count():
    copy = shutil.copytree(original, original.with_name(f"killed-{limit}"))
    if os.fork() == 0:
        steps = itertools.count()

        def die(event, arguments):
            writes = event == "open" and arguments[1] == "w"
            if (writes or event in ("os.rename", "os.remove", "os.rmdir")) and next(steps) == limit:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(die)
        Catalog(copy).update(NEW)
        os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
"""


@pytest.fixture
def catalog(tmp_path):
    catalog = Catalog(tmp_path / "catalog")
    write(catalog.path / "README.md", "kept")
    catalog.update(OLD)
    return catalog


def contents(folder):
    return {path.relative_to(folder): content for path, content in snapshot(folder).items()}


@pytest.mark.parametrize("first_import", [False, True])
def test_a_kill_at_any_step_leaves_the_old_state_or_the_new(catalog, tmp_path, first_import):
    if first_import:
        shutil.rmtree(catalog.path / "data")
        (catalog.path / "manifest.json").unlink()
    old = catalog.load().digest()
    subprocess.run([sys.executable, "-c", KILLER, catalog.path], check=True, cwd=PROJECT, timeout=120)
    catalog.update(NEW)

    states = []
    for step in range(len(list(tmp_path.glob("killed-*")))):
        killed = Catalog(tmp_path / f"killed-{step}")
        states.append(killed.load().digest())
        killed.update(NEW)
        assert contents(killed.path) == contents(catalog.path)
    assert [state for state, _ in itertools.groupby(states)] == [old, NEW.digest()]
    assert min(states.count(old), states.count(NEW.digest())) > 5
    assert (catalog.path / "README.md").read_text() == "kept"


def test_a_full_disk_leaves_the_catalog_as_it_was(catalog, monkeypatch):
    before = snapshot(catalog.path)
    calls = itertools.count()

    def fill_up(descriptor):
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(DataError, match="cannot be written: No space left"):
        catalog.update(NEW)
    assert snapshot(catalog.path) == before


def test_writers_at_once_lose_nothing_and_readers_see_whole_updates(catalog):
    def add(day):
        Catalog(catalog.path).update(MarketData({"BTC": bars({day: 1}), "ETH": bars({day: 1})}))
        seen = Catalog(catalog.path).load().bars
        return seen["BTC"].day.tolist() == seen["ETH"].day.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(add, range(2, 18)))
    assert catalog.load().bars["BTC"].day.tolist() == list(range(1, 18))


def test_other_nautilus_data_in_the_folder_survives(catalog):
    quotes = write(catalog.path / "data/quotes/BTCUSDT.BINANCE/own.parquet", "theirs")
    catalog.update(NEW)
    assert quotes.read_text() == "theirs"


def edit_manifest(folder, **fields):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def bar_file(folder):
    return next(folder.glob("data/bars/BTC*/*.parquet"))


OUTSIDE = {"X": {"path": "data/../../x/y.parquet", "crc32": 0, "first": 0, "last": 0}}


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: edit_manifest(folder, version=2, bars=[]), "version 2.*Upgrade"),
        (lambda folder: edit_manifest(folder, format="other"), "did not write.*--catalog"),
        (lambda folder: write(folder / "manifest.json", b'{"form\xff'), "damaged.*import your files again"),
        (lambda folder: edit_manifest(folder, bars=OUTSIDE), "damaged"),
        (lambda folder: bar_file(folder).unlink(), "is missing.*import your files again"),
        (lambda folder: write(bar_file(folder), bar_file(folder).read_bytes()[:-9]), "not as it was written"),
    ],
)
def test_a_newer_foreign_or_damaged_catalog_is_neither_read_nor_changed(catalog, harm, message):
    harm(catalog.path)
    before = snapshot(catalog.path)
    with pytest.raises(DataError, match=message):
        catalog.load()
    with pytest.raises(DataError, match=message):
        catalog.update(NEW)
    assert snapshot(catalog.path) == before


def test_a_file_is_no_catalog(tmp_path):
    catalog = Catalog(write(tmp_path / "file", ""))
    with pytest.raises(DataError, match="it is a file"):
        catalog.coverage()
    with pytest.raises(DataError, match="it is a file"):
        catalog.update(OLD)
