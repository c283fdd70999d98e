"""Where pages get plotly's script from."""

import pytest

from mrc.dashboard.app import create_app
from mrc.errors import RunError
from mrc.report import pages


@pytest.fixture
def assets(tmp_path, monkeypatch):
    """The package's assets, before a build has copied the script in."""
    (tmp_path / "assets").mkdir()
    monkeypatch.setattr(pages, "_ASSETS", tmp_path / "assets")
    return tmp_path / "assets"


@pytest.fixture
def no_script(assets, monkeypatch):
    monkeypatch.setattr(pages, "find_spec", lambda name: None)


def test_the_builds_copy_comes_before_plotlys_own(assets):
    assert b"plotly.js" in pages.plotly_path().read_bytes()[:100]
    (assets / pages.PLOTLY).touch()
    assert pages.plotly_path() == assets / pages.PLOTLY


@pytest.mark.parametrize("command", [["backtest"], ["study", "power"], ["study", "grid", "--vary", "seed=[1,2]"]])
def test_without_the_script_a_run_stops_before_it_reads_any_data(no_script, cli, tmp_path, command):
    done = cli(*command, "--catalog", tmp_path / "absent", "--out", tmp_path / "out")
    assert (done.status, "pip install plotly" in done.err) == (1, True)
    assert not (tmp_path / "out").exists()


def test_without_the_script_the_dashboard_does_not_start(no_script, tmp_path):
    with pytest.raises(RunError, match="pip install plotly"):
        create_app([tmp_path], "token")


def test_a_run_without_a_report_needs_no_script(no_script, cli, tmp_path):
    window = ["--set", "simulated=true", "--set", "start=2022-01-01", "--set", "end=2022-01-03"]
    assert cli("backtest", *window, "--no-report", "--out", tmp_path / "out").status == 0
