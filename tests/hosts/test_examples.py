"""The docs' examples, from a wheel that is installed away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nautilus_trader
import pytest

from tests.hosts.native import BYBIT, write_catalog
from tests.support import PROJECT, backtest


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a program with the wheel's copy. Without `site`, Python cannot find the editable one."""
    home = tmp_path_factory.mktemp("wheel")
    for name in ("mrc", "actors", "strategies", "configs", "examples"):
        shutil.copytree(PROJECT / name, home / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(PROJECT / name, home / "source")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, home / "source"]
    subprocess.run(build, check=True, capture_output=True)
    shutil.rmtree(home / "source")
    shutil.unpack_archive(next(home.glob("*.whl")), home / "site", "zip")
    environment = os.environ | {"PYTHONPATH": f"{home / 'site'}:{Path(nautilus_trader.__file__).parents[1]}"}

    def run(folder, *words):
        command = [sys.executable, "-S", *map(str, words)]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)

    assert run(home, "-c", "import mrc; print(mrc.__file__)").stdout.startswith(str(home))
    return run


@pytest.mark.long
def test_a_backtest_node_and_a_live_node_give_the_backtests_targets(installed, tmp_path):
    run = backtest(tmp_path / "run", BYBIT | {"catalog": write_catalog(tmp_path / "theirs")})
    assert len(run.decisions) == 18
    # Live, buys leave room for the price to move.
    for example, tolerance in (("backtest_node.py", 1e-6), ("live_node.py", 1e-3)):
        assert f"examples/{example}" in (PROJECT / "docs/own-engine.md").read_text()
        done = installed(tmp_path, shutil.copy(PROJECT / "examples" / example, tmp_path), "theirs")
        assert done.returncode == 0, done.stdout + done.stderr
        days = [json.loads(line) for line in done.stdout.splitlines()]
        assert [(day["date"], day["target"]) for day in days] == [(day["date"], day["target"]) for day in run.decisions]
        assert [day["equity"] for day in days] == pytest.approx(run.equity["mrc"], rel=tolerance)
