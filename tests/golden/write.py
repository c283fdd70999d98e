"""Writes the golden runs' expectations anew: `make golden`. Do so only when a result is meant to change.

It runs the mrc of the working directory, so from another checkout it stores that checkout's results.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
METHODS = {"paper": [], "defensive": ["-c", "defensive"]}
SETTINGS = ("simulated=true", "seed=0", "universe=[BTC,ETH,BNB,XRP]", "start=2021-01-01", "end=2021-04-30")


def backtest(method, out, checkout=None):
    """Its decisions, and the tables to compare, by file name."""
    arguments = [*METHODS[method], *(f"--set={each}" for each in SETTINGS), "--no-report", "--out", out]
    subprocess.run([sys.executable, "-m", "mrc", "backtest", *arguments], cwd=checkout, check=True)
    decisions = [json.loads(line) for line in (out / "decisions.jsonl").read_text().splitlines()]
    days = [_day(*each) for each in zip(decisions, read_table(out / "equity.csv"), strict=True)]
    fills = [
        {key: fill[key] for key in ("date", "asset", "side", "quantity", "price")}
        | {"fee": f"{float(fill['fee']):.4f}"}
        for fill in read_table(out / "fills.csv")
    ]
    return decisions, {f"{method}-days.csv": days, f"{method}-fills.csv": fills}


def _day(decision, equity):
    figures = {"target": decision["target"], **{key: decision["credit"][key] for key in ("shapley", "omega")}}
    return {
        "date": decision["date"],
        "regime": decision["regime"]["label"],
        "equity": f"{float(equity['mrc']):.2f}",
        **{f"{key}.{name}": f"{value:.8f}" for key, each in figures.items() for name, value in each.items()},
    }


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def main():
    for method in METHODS:
        with tempfile.TemporaryDirectory() as scratch:
            _, tables = backtest(method, Path(scratch, "run"))
        for name, rows in tables.items():
            with (FOLDER / name).open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)


if __name__ == "__main__":
    main()
