"""The walk-through in an empty folder, from a new environment that has nothing of the checkout: `make test-install`."""

import shutil
import subprocess
import sys

import pytest

from tests.docs.walkthrough import follow
from tests.support import PROJECT


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_walkthrough_runs_as_written(environment, tmp_path, route):
    source, pip = tmp_path / "source", environment / "bin/pip"
    for name in ("mrc", "configs", "examples"):
        shutil.copytree(PROJECT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(PROJECT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        wanted = next(source.glob("dist/*.whl"))
    else:
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *words, cwd=source)
        wanted = f"git+{source.as_uri()}"
    run(pip, "uninstall", "--yes", "market-regime-council")
    run(pip, "install", "--constraint", PROJECT / "constraints.txt", wanted)
    shutil.rmtree(source)
    (tmp_path / "empty").mkdir()
    follow(tmp_path / "empty", {"PATH": f"{environment / 'bin'}:/usr/bin:/bin"})
