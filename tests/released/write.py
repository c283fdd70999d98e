"""Writes one small sample of each stored format. Run it in a release's checkout: python write.py FOLDER

The samples beside this file are never written again: they stand for what users have on their disks.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path.cwd()))

import numpy as np

from mrc.data.catalog import Catalog
from mrc.data.market import Filters
from mrc.data.simulated import simulate_market
from tests.live.rig import Rig
from tests.standins.binance import Binance
from tests.standins.model_server import ModelServer
from tests.support import bars, walk

START = 18_993  # 2022-01-01
SIGNALS = ("fred/VIXCLS", "onchain/BTC/TxCnt", "polymarket/BTC", "sentiment/fear_greed")
COMMON = ["--catalog", "catalog", "--set", "universe=[BTC,ETH,BNB]", "--set", "start=2022-01-01"]


def mrc(*words):
    subprocess.run([sys.executable, "-m", "mrc", *words], check=True)


def kill_on_testnet(folder):
    """A state whose third order has filled and was not answered, and the exchange's side of that."""
    closes = {asset: bars(np.round(walk(20, seed), 2)) for seed, asset in enumerate(["BTC", "ETH", "BNB", "XRP"])}
    (folder / "rig").mkdir(parents=True)
    with Binance(closes, START + 1, {"USDT": 50_000, "BTC": 0.5, "SOL": 7}) as exchange:
        os.environ.update(BINANCE_TESTNET_API_KEY=exchange.api_key, BINANCE_TESTNET_API_SECRET=exchange.api_secret)
        rig = Rig(folder / "rig", exchange, "testnet", list(closes))
        with rig.service() as process:
            exchange.on_order = lambda _: len(exchange.orders) == 3 and process.kill()
            process.wait()
    with closing(sqlite3.connect(rig.state / "journal.sqlite")) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    shutil.move(rig.state, folder / "killed")
    shutil.rmtree(rig.folder)
    trades = [(order, order.trades[0]) for order in exchange.orders]
    orders = [(order.client_order_id, order.asset, trade.quantity, trade.price, trade.fee) for order, trade in trades]
    (folder / "killed.json").write_text(json.dumps({"wallet": exchange.balances, "orders": orders}, default=str))


def fund_a_replay():
    """A state that was handed coins and cash, with a withdrawal that no close has seen, and what came of it."""
    window = ["--set", "simulated=true", *COMMON[2:], "--set", "end=2022-01-06", "--set", "live.holdings={ETH: 20}"]
    mrc("live", "--venue", "replay", "--state", "funded", "--once", *window)
    for words in (["deposit", "30000"], ["--once"], ["--once"], ["withdraw", "50000"]):
        mrc("live", *words, "--state", "funded")
    status = [sys.executable, "-m", "mrc", "live", "status", "--json", "--state", "funded"]
    Path("funded-status.json").write_bytes(subprocess.check_output(status))
    shutil.copytree("funded", "finished")
    mrc("live", "--state", "finished")
    shutil.move("finished/equity.csv", "funded-finished.csv")
    shutil.rmtree("finished")


def main(folder):
    folder.mkdir(parents=True)
    os.chdir(folder)
    market = simulate_market(["BTC", "ETH", "BNB"], START - 60, START + 5, 0)
    signals = {name: market.signals[name] for name in SIGNALS}
    Catalog(Path("catalog")).update(replace(market, signals=signals, filters={"BNB": Filters(0.001, 0.001, 0, 5)}))
    mrc("backtest", *COMMON, "--set", "end=2022-01-06", "--no-report", "--out", "run")
    with ModelServer() as server:
        llm = f"llm={{base_url: '{server.url}', model: stand-in, charts: false}}"
        asked = ["--set", "agents.kind=llm", "--set", llm, "--set", "end=2022-01-02"]
        mrc("backtest", *COMMON, *asked, "--no-report", "--out", "llm-run")
    for _ in range(3):
        mrc("live", "--venue", "replay", "--state", "state", "--once", *COMMON, "--set", "end=2022-01-06")
    shutil.copytree("state", "finished")
    mrc("live", "--state", "finished")
    shutil.move("finished/equity.csv", "state-finished.csv")
    shutil.rmtree("finished")
    kill_on_testnet(folder)
    fund_a_replay()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
