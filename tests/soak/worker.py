"""A life's commands, each in a process of its own. They are forked from one that has done the imports."""

import multiprocessing
import os
import sys

from mrc.cli import main
from mrc.errors import MrcError
from mrc.live.exchange.binance.account import BinanceAccount
from mrc.live.start import Mode
from mrc.settings import load_settings
from tests.live.rig import clock, run_checked
from tests.soak import bugs

LONGEST_LAG_SECONDS = 5
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(
    [
        __name__,
        "mrc.live.control",
        "mrc.live.exchange.binance.venues",
        "nautilus_trader.adapters.binance",
        "mrc.live.control",
        "pandas",
    ]
)


def start(folder, environment, words, settings, log):
    process = _PROCESSES.Process(target=_run, args=(folder, environment, words, settings, log))
    process.start()
    return process


def _run(folder, environment, words, settings, log):
    os.environ.update(environment)
    if planted := environment["SOAK_BUG"]:
        bugs.plant(planted)
    with log.open("a") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    BinanceAccount.records_lag_ms = 2000 * LONGEST_LAG_SECONDS  # an hour, on the real exchange
    if words[0] not in ("once", "service"):
        main(["live", *words, "--state", str(folder / "state")])
    try:
        mode = Mode(once=words[0] == "once")
        run_checked(load_settings(None, settings), "testnet", folder / "state", mode, _show, clock(folder))
    except MrcError as error:
        _show(f"Error: {error}")
        sys.exit(error.exit_status)


def _show(line):
    print(line, flush=True)
