"""Writes one small sample of each stored format. Run it in a release's checkout: python write.py FOLDER

The samples beside this file are never written again: they stand for what users have on their disks.
"""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path.cwd()))

from mrc.data.catalog import Catalog
from mrc.data.market import Filters
from mrc.data.simulated import simulate_market
from tests.standins.model_server import ModelServer

START = 18_993  # 2022-01-01
SIGNALS = ("fred/VIXCLS", "onchain/BTC/TxCnt", "polymarket/BTC", "sentiment/fear_greed")
COMMON = ["--catalog", "catalog", "--set", "universe=[BTC,ETH,BNB]", "--set", "start=2022-01-01"]


def mrc(*words):
    subprocess.run([sys.executable, "-m", "mrc", *words], check=True)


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


if __name__ == "__main__":
    main(Path(sys.argv[1]))
