"""`mrc live` against the stand-in exchange, on a calendar that the test turns."""

import csv
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from mrc.days import day_number
from mrc.live.exchange.binance.connection import is_loopback
from mrc.live.start import Mode, run_live
from mrc.live.state.journal import Journal
from mrc.live.status import read_status
from mrc.settings import load_settings
from mrc.settings.loading import dump_settings
from tests.support import PROJECT, START, read_lines, walk

TODAY = day_number(START) + 1
CLOSES = {asset: np.round(walk(20, seed), 2) for seed, asset in enumerate(["BTC", "ETH", "BNB", "XRP"])}
OTHER_FUNDS = {"USDT": 50_000, "BTC": 0.5, "SOL": 7}


def run_checked(settings, venue, state, mode, show, now):
    urls = [settings.live.urls.http, settings.live.urls.ws, settings.live.urls.ws_trading]
    if settings.live.refresh_signals:
        urls += [getattr(settings.fetch.urls, name) for name in settings.fetch.urls.__struct_fields__]
    assert all(map(is_loopback, [*urls, *filter(None, [settings.llm.base_url])]))
    run_live(settings, venue, state, mode, show, now)


class Rig:
    def __init__(self, folder, exchange, venue, universe):
        self.folder, self.exchange, self.venue = folder, exchange, venue
        self.state, self.log = folder / "state", []
        self.overrides = {
            "catalog": folder / "catalog",
            "universe": universe,
            "capital": 10_000,
            "live": {
                "urls": exchange.urls,
                "refresh_signals": False,
                "timeout_seconds": 0.6,
                "bar_deadline_seconds": 0,
            },
            "live.retry_seconds": 0.2,
        }
        self.next_day(0)

    def next_day(self, days=1):
        self.exchange.today += days
        (self.folder / "clock.new").write_text(str(self.exchange.today * 86_400 + 61))
        (self.folder / "clock.new").replace(self.folder / "clock")

    def once(self, **mode):
        settings = load_settings(None, self.overrides)
        run_checked(settings, self.venue, self.state, Mode(once=True, **mode), self.log.append, clock(self.folder))
        return self.days()[-1]["execution"] if self.days() else None

    @contextmanager
    def service(self):
        (self.folder / "service.yaml").write_text(dump_settings(load_settings(None, self.overrides)))
        with (self.folder / "service.log").open("a") as log:
            command = [sys.executable, "-m", "tests.live.rig", self.folder, self.venue]
            with subprocess.Popen(command, cwd=PROJECT, stdout=log, stderr=log) as process:
                try:
                    yield process
                finally:
                    process.kill()

    def days(self):
        return read_lines(self.state / "decisions.jsonl") if (self.state / "decisions.jsonl").exists() else []

    def output(self):
        path = self.folder / "service.log"
        return "\n".join(self.log) + (path.read_text() if path.exists() else "")

    def wait_for(self, words):
        deadline = time.monotonic() + 60
        while words not in self.output():
            assert time.monotonic() < deadline, self.output()
            time.sleep(0.02)


def book(rig):
    with closing(Journal(rig.state)) as journal:
        return journal.managed.balances


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def equity(rig):
    return [float(row["mrc"]) for row in table(rig.state / "equity.csv")]


def status(rig):
    return read_status(rig.state, clock(rig.folder))


def assert_book_is_the_wallets_change(rig):
    """And so the rest of the wallet is untouched, and no fill is lost or counted twice."""
    for asset, balance in rig.exchange.balances.items():
        untouched = Decimal(str(OTHER_FUNDS.get(asset, 0))) - (10_000 if asset == "USDT" else 0)
        assert float(balance - untouched) == pytest.approx(float(book(rig).get(asset, 0)), abs=1e-6), asset
    ids = [order.client_order_id for order in rig.exchange.orders]
    assert len(set(ids)) == len(ids)


def clock(folder):
    return lambda: float((folder / "clock").read_text())


if __name__ == "__main__":
    home = Path(sys.argv[1])
    run_checked(
        load_settings(home / "service.yaml"),
        sys.argv[2],
        home / "state",
        Mode(),
        lambda line: print(line, flush=True),
        clock(home),
    )
