"""Both methods give the stored results on a simulated market. If a result is meant to change, run `make golden`."""

import pytest

from tests.golden.write import FOLDER, METHODS, backtest, read_table
from tests.support import OVERLAYS, PROJECT

# Machines differ in the last digits of exp and log, which can move an order by one lot.
WEIGHT_TOLERANCE, MONEY_TOLERANCE = 1e-7, 0.05
RISK_STEPS = {"paper": {"smoothing", "caps", *OVERLAYS, "final_caps"}, "defensive": {"trend"}}


@pytest.mark.parametrize("method", METHODS)
def test_a_run_gives_the_stored_results(method, tmp_path):
    decisions, tables = backtest(method, tmp_path / "run", PROJECT)
    for name, rows in tables.items():
        stored = read_table(FOLDER / name)
        for line, (row, expected) in enumerate(zip(rows, stored, strict=False), 2):
            assert row.keys() == expected.keys()
            for key in row:
                assert is_close(key, row, expected), f"{name}, line {line}: {key} is {row[key]}, not {expected[key]}"
        assert len(rows) == len(stored)

    # A part of the method that never acts in this window could break unseen.
    steps = [step for day in decisions for step in day["risk"]["steps"]]
    acted = {step["name"] for step in steps if any(abs(change) > 1e-4 for change in step["effect"].values())}
    assert acted == RISK_STEPS[method]
    assert {day["regime"]["label"] for day in decisions} == {"bull", "bear", "volatile"}
    assert any(day["credit"]["winner"] for day in decisions)


def is_close(key, row, expected):
    if key in ("date", "regime", "asset", "side"):
        return row[key] == expected[key]
    error = abs(float(row[key]) - float(expected[key]))
    match key:
        case "equity" | "fee":
            return error <= MONEY_TOLERANCE
        case "quantity":
            return error * float(expected["price"]) <= MONEY_TOLERANCE
        case "price":
            return error <= 1e-6 * float(expected["price"])
        case _:
            return error <= WEIGHT_TOLERANCE
