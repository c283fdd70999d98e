import csv

import pytest

from tests.support import backtest

SMALL = {"simulated": True, "start": "2022-01-01", "end": "2022-03-01", "universe": ["BTC", "ETH", "ADA", "XRP", "TRX"]}


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("studied"), SMALL)


@pytest.fixture
def study(cli, tmp_path):
    """Its `rows` are results.csv by name, with numbers as numbers."""

    def number(text):
        try:
            return float(text)
        except ValueError:
            return text

    def run_study(*arguments, out="study"):
        done = cli("study", *arguments, "--out", tmp_path / out)
        done.folder = tmp_path / out
        if (done.folder / "results.csv").exists():
            with (done.folder / "results.csv").open() as file:
                done.rows = {
                    row["name"]: {key: number(value) for key, value in row.items()} for row in csv.DictReader(file)
                }
        return done

    return run_study
