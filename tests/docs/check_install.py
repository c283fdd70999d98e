"""The walk-through in an empty folder, from a new environment that has nothing of the checkout: `make test-install`."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.docs.walkthrough import follow
from tests.support import PROJECT

FOLDERS = ("mrc", "actors", "configs", "examples", "strategies")


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_holds_every_file(wheel, source):
    paths = (path.relative_to(source) for name in FOLDERS for path in (source / name).rglob("*") if path.is_file())
    expected = {"mrc/" + path.as_posix().removeprefix("mrc/") for path in paths}
    assert {"mrc/report/assets/plotly.min.js", "mrc/report/assets/plotly.LICENSE.txt"} <= expected
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("mrc/")} == expected


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_walkthrough_runs_as_written(environment, tmp_path, route):
    source, pip = tmp_path / "source", environment / "bin/pip"
    for name in FOLDERS:
        shutil.copytree(PROJECT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "plotly.*"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(PROJECT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", source)  # an sdist, and from that the wheel
        wanted = next(source.glob("dist/*.whl"))
        assert_holds_every_file(wanted, source)
    else:
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *words, cwd=source)
        wanted = f"git+{source.as_uri()}"
    run(pip, "uninstall", "--yes", "market-regime-council")
    run(pip, "install", "--constraint", PROJECT / "constraints.txt", wanted)
    assert "plotly" not in run(pip, "list")
    shutil.rmtree(source)
    (tmp_path / "empty").mkdir()
    follow(tmp_path / "empty", {"PATH": f"{environment / 'bin'}:/usr/bin:/bin"})
