"""The report in a real browser, offline."""

import json

import pytest

import mrc
from tests.support import HOSTILE, read_lines

SIMULATED = {"simulated": True, "start": "2022-01-01", "end": "2022-03-01"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    lines = read_lines(mrc.run_backtest(None, SIMULATED, out=folder / "first").folder / "views.jsonl")
    lines[20]["views"]["macro"] |= {"rationale": HOSTILE, "fallback": HOSTILE}
    views = folder / "<img src=x>.jsonl"
    views.write_text("\n".join(map(json.dumps, lines)))
    return mrc.run_backtest(None, SIMULATED | {"agents.kind": "recorded", "agents.path": views}, out=folder / "run")


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
def test_a_live_states_first_day_fits_a_phone(state, open_page):
    page = open_page(state / "report.html", width=375)
    assert "Live on replay" in page.inner_text("h1")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.long
def test_the_day_is_in_the_address_zoom_is_shared_and_the_theme_turns(run, open_page):
    page = open_page(run.folder / "report.html", color_scheme="dark")
    page.fill("#date", "2022-01-21")
    page.select_option("#asset", "ETH")
    assert page.url.endswith("#day=2022-01-21&asset=ETH")
    page.goto(page.url.replace("01-21", "02-03"))
    page.reload()
    page.wait_for_selector("#story:has-text('On 2022-02-03')")
    assert page.input_value("#asset") == "ETH"

    page.evaluate("Plotly.relayout('equity', {'xaxis.range[0]': '2022-01-10', 'xaxis.range[1]': '2022-01-20'})")
    for chart in ("allocation", "weights", "trades"):
        page.wait_for_function(f"byId('{chart}').layout.xaxis.range.join() === '2022-01-10,2022-01-20'")

    background = "getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]"
    assert int(page.evaluate(background)) < 50
    page.click("#theme")
    assert int(page.evaluate(background)) > 200


@pytest.mark.long
def test_a_coin_has_one_colour(run, open_page):
    page = open_page(run.folder / "report.html")
    areas = page.evaluate(
        "Object.fromEntries(byId('allocation').data.map((each) => [each.name, each.fillcolor.slice(0, 7)]))"
    )
    bars = page.evaluate("(({x, y, marker}) => [x, y, marker.color])(byId('profit').data[0])")
    names = next(each for each in bars if "BTC" in each)
    assert dict(zip(names, bars[2], strict=True)).items() <= areas.items()
    assert len(set(bars[2])) == 13


@pytest.mark.long
def test_no_figure_is_cut_off_on_a_phone(run, open_page):
    page = open_page(run.folder / "report.html", width=375)
    cut = """[...document.querySelectorAll("table")]
        .filter((table) => table.offsetParent && table.getBoundingClientRect().right > 375)
        .map((table) => table.id || table.closest("[id]").id)"""
    assert page.evaluate(cut) == []
