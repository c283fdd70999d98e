"""The report in a real browser, offline."""

import json

import pytest

import mrc
from tests.support import read_lines

HOSTILE = '</script><img src=x onerror="window.owned=1"><b>bold</b>'
SIMULATED = {"simulated": True, "start": "2022-01-01", "end": "2022-03-01"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    lines = read_lines(mrc.run_backtest(None, SIMULATED, out=folder / "first").folder / "views.jsonl")
    lines[20]["views"]["macro"] |= {"rationale": HOSTILE, "fallback": HOSTILE}
    views = folder / "<img src=x>.jsonl"
    views.write_text("\n".join(map(json.dumps, lines)))
    return mrc.run_backtest(None, SIMULATED | {"agents.kind": "recorded", "agents.path": views}, out=folder / "run")


def test_a_picked_day_shows_its_own_numbers_and_text_stays_text(run, open_page):
    page = open_page(run.folder / "report.html")
    assert f"{run.metrics.loc['mrc', 'sharpe']:.2f}".replace("-", "−") in page.inner_text("#headline")
    assert "Simulated market" in page.inner_text("#results")
    page.fill("#date", "2022-01-21")
    page.select_option("#asset", "ETH")
    assert page.inner_text("#story").startswith("On 2022-01-21")
    assert f"{run.equity.loc['2022-01-21', 'mrc']:,.2f}" in page.inner_text("#regime")
    assert all(f"{weight:.2%}" in page.inner_text("#orders") for weight in run.targets.loc["2022-01-21"])
    assert all(f"{weight:.1%}" in page.inner_text("#credit") for weight in run.agent_weights.loc["2022-01-21"])
    *parts, target = page.evaluate("document.getElementById('waterfall').data[0].x")
    assert (sum(parts), target) == pytest.approx([100 * run.targets.loc["2022-01-21", "ETH"]] * 2, abs=1e-3)
    assert page.inner_text("#rationales").count(HOSTILE) == 2
    assert (page.locator("img").count(), page.evaluate("window.owned")) == (0, None)


def test_clicking_a_chart_picks_that_day(run, open_page):
    page = open_page(run.folder / "report.html")
    area = page.locator("#allocation .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 31 / 59, box["y"] + 50)
    page.wait_for_selector("#allocation .hoverlayer .legend")
    page.mouse.click(box["x"] + box["width"] * 31 / 59, box["y"] + 50)
    page.wait_for_selector("#story:has-text('On 2022-02-01')")
    page.click("#later")
    assert page.input_value("#date") == "2022-02-02"


@pytest.fixture
def state(cli, tmp_path):
    cli("live", "--venue", "replay", "--state", tmp_path, "--once", "--set", "simulated=true")
    assert cli("report", tmp_path).status == 0
    return tmp_path


def test_a_live_states_first_day_fits_a_phone(state, open_page):
    page = open_page(state / "report.html", width=375)
    assert "Live on replay" in page.inner_text("h1")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
