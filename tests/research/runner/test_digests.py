"""A worker runs a job only on the client's code, however either is installed."""

import pickle
import shutil

import pytest

from mrc.errors import RunError
from mrc.research.runner import workers
from tests.support import PROJECT


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A copy of the package, laid out as in a wheel, which each job's process loads in place of the checkout."""
    package, caches = tmp_path / "mrc", shutil.ignore_patterns("__pycache__")
    shutil.copytree(PROJECT / "mrc", package, ignore=caches)
    for name in ("actors", "strategies", "configs", "examples"):
        shutil.copytree(PROJECT / name, package / name, ignore=caches)
    monkeypatch.syspath_prepend(tmp_path)
    return package


def outcome():
    return pickle.loads(workers.run_apart(pickle.dumps(int), [], workers._code_name()))


def test_a_wheel_is_the_same_code_as_its_checkout(installed):
    (installed / ".DS_Store").write_text("not code")
    assert outcome() == 0


@pytest.mark.parametrize(
    "name", ["council/credit.py", "actors/__init__.py", "strategies/new.py", "agents/llm/prompts/templates/answer.j2"]
)
def test_one_more_line_is_other_code(installed, name):
    with (installed / name).open("a") as file:
        file.write("# changed\n")
    refusal = outcome()
    assert isinstance(refusal, RunError) and "Install the same code" in str(refusal)
