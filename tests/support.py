"""Small markets, views and runs for tests."""

import csv
import datetime
import json
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mrc.backtesting.run import write_backtest
from mrc.council.coalitions import Coalitions
from mrc.data.catalog import Catalog
from mrc.data.market import Bars, MarketData
from mrc.days import day_number
from mrc.settings import load_settings

PROJECT = Path(__file__).parent.parent
START = datetime.date(2022, 1, 1)
HISTORY = 40
HOSTILE = '</script><img src=x onerror="window.owned=1"><b>bold</b>'
AGENTS = ("market", "onchain", "macro")
OVERLAYS = ("momentum", "dominance", "btc_floor", "onchain_tilt", "cash_target", "transition", "drawdown")
# With these, and the same view from every coalition, the target is that view.
UNCONTROLLED = {
    "smoothing.enabled": False,
    "limits": {"max_weight": 1, "max_cash": 1},
    **{f"overlays.{name}.enabled": False for name in OVERLAYS},
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def date(offset):
    return START + datetime.timedelta(offset)


def bars(closes, volume=1e6):
    """Closes from HISTORY days before START; NaN is a day without a bar."""
    closes = np.asarray(closes, dtype=float)
    days = day_number(START) - HISTORY + np.arange(len(closes))
    table = Bars(days, closes, closes, closes, closes, np.zeros(len(closes)) + volume)
    return table.take(~np.isnan(closes))


def flat(days, price=100.0):
    return np.full(HISTORY + days, price)


def walk(days, seed, price=100.0):
    return np.round(price * np.exp(np.random.default_rng(seed).normal(0, 0.04, HISTORY + days).cumsum()), 6)


def make_catalog(folder, closes, volume=1e6):
    Catalog(folder / "catalog").update(MarketData({asset: bars(each, volume) for asset, each in closes.items()}))
    return {"catalog": folder / "catalog", "universe": list(closes), "start": START}


def record_views(folder, portfolios, agents=AGENTS):
    """Every coalition gives the same portfolio on each day."""
    names = Coalitions(agents).names
    lines = [
        {"date": str(date(day)), "views": {name: {"regime": "volatile", "weights": weights} for name in names}}
        for day, weights in enumerate(portfolios)
    ]
    path = folder / "recorded.jsonl"
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return {"agents.kind": "recorded", "agents.path": path}


def backtest(out, overrides, config=None, report=False):
    write_backtest(load_settings(config, overrides), out, report=report)
    return read_run(out)


def read_run(folder):
    """A run as a user's script would read it."""
    with (folder / "equity.csv").open() as equity, (folder / "fills.csv").open() as fills:
        rows = list(csv.DictReader(equity))
        return SimpleNamespace(
            folder=folder,
            decisions=read_lines(folder / "decisions.jsonl"),
            summary=json.loads((folder / "summary.json").read_text()),
            equity={name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name != "date"},
            fills=list(csv.DictReader(fills)),
        )


def read_lines(path):
    return [json.loads(line) for line in path.read_text().split("\n") if line]


def assert_books_add_up(run, capital):
    """Cash and coins, rebuilt from fills.csv alone, are the engine's balances at every close."""
    cash, coins, fills = capital, {}, iter(run.fills)
    fill = next(fills, None)
    for decision, equity in zip(run.decisions, run.equity["mrc"], strict=True):
        account, closes = decision["execution"], decision["evidence"]["close"]
        assert account["cash"] >= 0
        np.testing.assert_allclose(account["cash"], cash, atol=capital * 1e-9)
        for asset in coins.keys() - account["frozen"].keys():
            np.testing.assert_allclose(account["holdings"].get(asset, 0), coins[asset], rtol=1e-9, atol=1e-4)
        held = sum(quantity * closes[asset] for asset, quantity in account["holdings"].items())
        np.testing.assert_allclose(equity, cash + held + sum(account["frozen"].values()), rtol=1e-9)
        while fill and fill["date"] == decision["date"]:
            bought = float(fill["quantity"]) * (1 if fill["side"] == "buy" else -1)
            coins[fill["asset"]] = coins.get(fill["asset"], 0) + bought
            cash -= bought * float(fill["price"]) + float(fill["fee"])
            fill = next(fills, None)
    assert fill is None


def numpy_equity(decisions, capital, fee_bps, slippage_bps):
    """An account that shares no code with the product: weights drift, and each trade costs its share."""
    assets = [name for name in decisions[0]["target"] if name != "cash"]
    closes = np.array([[day["evidence"]["close"][asset] for asset in assets] for day in decisions])
    targets = np.array([[day["target"][asset] for asset in assets] for day in decisions])
    equity, values = capital, np.zeros(len(assets))
    for target, growth in zip(targets[:-1], closes[1:] / closes[:-1], strict=True):
        wanted = target * equity
        equity -= np.abs(wanted - values).sum() * (fee_bps + slippage_bps) / 1e4
        values = wanted * growth
        equity += values.sum() - wanted.sum()
    return equity
