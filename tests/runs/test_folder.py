import signal
import subprocess
import sys

import pytest

from mrc.errors import SettingsError
from mrc.runs.folder import check_destination, staged

KILLED = """
import os, pathlib, signal, sys
from mrc.runs.folder import staged

moves, rename = int(sys.argv[2]), pathlib.Path.rename

def dying(path, target):
    global moves
    rename(path, target)
    if not (moves := moves - 1):
        os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.rename = dying
with staged(pathlib.Path(sys.argv[1])) as folder:
    for name in ("summary.json", "a", "b"):
        (folder / name).write_text(name)
    if not moves:
        os.kill(os.getpid(), signal.SIGKILL)
"""


def kill_after(out, moves):
    assert subprocess.run([sys.executable, "-c", KILLED, out, str(moves)]).returncode == -signal.SIGKILL


def test_a_killed_run_does_not_block_its_folder(tmp_path, cli):
    kill_after(tmp_path / "writing", 0)
    window = ["--set", "simulated=true", "--set", "start=2022-01-01", "--set", "end=2022-01-03"]
    assert cli("backtest", *window, "--no-report", "--out", tmp_path / "writing").status == 0
    kill_after(tmp_path / "moving", 2)
    check_destination(tmp_path / "moving")
    assert not list((tmp_path / "moving").iterdir())


def test_a_finished_run_the_users_files_and_a_run_under_way_are_kept(tmp_path):
    kill_after(tmp_path / "finished", 3)
    kill_after(tmp_path / "shared", 1)
    (tmp_path / "shared/notes").touch()
    with staged(tmp_path / "busy") as folder:
        (folder / "a").touch()
        for name in ("finished", "shared", "busy"):
            with pytest.raises(SettingsError, match="not an empty folder"):
                check_destination(tmp_path / name)
    found = {folder.name: sorted(path.name for path in folder.iterdir()) for folder in tmp_path.iterdir()}
    assert found == {"finished": ["a", "b", "summary.json"], "shared": ["notes"], "busy": ["a"]}
