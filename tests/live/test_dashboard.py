"""`mrc serve`, as a process, with a real browser."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack

import httpx
import pytest

import mrc
from mrc.agents import Agent, View
from mrc.dashboard.access import served_folders
from mrc.dashboard.app import create_app
from mrc.runs.names import write_name
from tests.live.rig import assert_book_is_the_wallets_change, book
from tests.support import HOSTILE, date

TOKEN = "a-token-for-the-tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
SIMULATED = {"simulated": True, "start": "2022-01-01", "end": "2022-03-01"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("served") / "runs"
    mrc.run_backtest(None, SIMULATED, out=root / "paper")
    write_name(mrc.run_backtest("defensive", SIMULATED, out=root / "other").folder, HOSTILE)
    return root


@pytest.fixture
def serve():
    """Gives the address that the command prints."""
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "mrc", "serve", "--port", "0", *words]
            environment = {name: value for name, value in os.environ.items() if name != "MRC_DASHBOARD_TOKEN"}
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment))
            stack.callback(process.kill)
            return re.search(r"http://127.0.0.1:\S+", process.stdout.readline() + process.stdout.readline())[0]

        yield start


def assert_text_stayed_text(page, width):
    assert HOSTILE in page.inner_text("body")
    assert (page.locator("img").count(), page.evaluate("window.owned")) == (0, None)
    assert page.evaluate("document.documentElement.scrollWidth") == width


def follow(page, selector):
    with page.expect_navigation():
        page.click(selector)
    page.wait_for_selector("body[data-ready]")


@pytest.mark.long
def test_two_runs_are_compared_and_a_run_and_a_study_are_opened(runs, serve, open_page, cli):
    cli("study", "regimes", runs / "paper", "--out", runs / "regimes")
    page = open_page(serve("--runs", runs), width=375)
    assert "token" not in page.url
    assert_text_stayed_text(page, 375)
    for box in page.locator("#runs input").all():
        box.check()
    follow(page, "#compare")
    assert_text_stayed_text(page, 375)
    assert "overlays.trend.enabled" in page.inner_text("#settings") and "95% interval" in page.inner_text("#verdicts")
    growth = [mrc.load_run(runs / name).equity["mrc"].iloc[-1] / 1e5 for name in ("other", "paper")]
    drawn = page.evaluate("byId('curves').data.map((each) => each.y.at(-1)).filter((last) => last > 0)")
    assert sorted(drawn) == pytest.approx(sorted(growth), abs=1e-6)
    page.go_back()
    follow(page, "#runs a")
    assert_text_stayed_text(page, 375)
    page.go_back()
    follow(page, "#studies a")
    page.frame_locator("iframe").locator("body[data-ready] .js-plotly-plot").first.wait_for()


class MarkingUp(Agent):
    def propose(self, evidence):
        return View(weights=dict.fromkeys(evidence.assets, 1.0), regime="bull", rationale=HOSTILE)


def press(page, action):
    page.click(f"#{action}")
    page.click("#confirm")
    page.wait_for_selector(f"#answer:has-text('{action}, done')")


@pytest.mark.long
def test_a_live_process_is_watched_halted_resumed_and_flattened(start, serve, open_page):
    rig = start()
    rig.overrides["agents.members"] = ["market", {"name": "marked", "class": f"{__file__}:MarkingUp"}]
    with rig.service():
        address = serve("--state", rig.state.parent)
        rig.wait_for(f"{date(0)}: ")
        page = open_page(address, width=375)
        follow(page, "a.live")
        assert "running" in page.inner_text("#state") and "s ago" in page.inner_text("#process")
        assert "filled" in page.inner_text("#orders") and "BNB" in page.inner_text("#holdings")
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        assert_text_stayed_text(page, 375)

        page.click("#flatten")
        page.keyboard.press("Enter")  # on Cancel
        press(page, "halt")
        assert book(rig)["ETH"] > 1
        rig.next_day()
        page.wait_for_selector(f"#story:has-text('On {date(1)}')")
        assert "halted" in page.inner_text("#state")
        press(page, "resume")
        rig.next_day()
        rig.wait_for(f"{date(2)}: ")
        assert [bool(day["execution"]["orders"]) for day in rig.days()] == [True, False, True]
        press(page, "flatten")
    assert all(amount * 200 < 5 for asset, amount in book(rig).items() if asset != "USDT")
    assert_book_is_the_wallets_change(rig)
    page.wait_for_selector("#state:has-text('not running')")


@pytest.fixture
def state(cli, tmp_path):
    cli("live", "--venue", "replay", "--state", tmp_path / "state", "--once", "--set", "simulated=true")
    return tmp_path / "state"


def test_only_the_token_from_our_own_pages_may_act(state, serve, cli):
    home, token = serve("--state", state).split("?token=")
    (key,) = served_folders([state])
    bearer, halt, confirmed = {"Authorization": f"Bearer {token}"}, f"api/live/{key}/halt", {"confirm": "halt"}
    with httpx.Client(base_url=home, trust_env=False) as client:
        for path in ("", f"run/{key}", f"live/{key}", f"api/live/{key}", "assets/page.js", "?token=é", "?token="):
            assert client.get(path).status_code == 401
        strangers = [
            {"Origin": "http://elsewhere.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
            {"Host": "localhost.elsewhere.example"},
        ]
        for headers in strangers:
            assert client.get("", headers=bearer | headers).status_code == 403
            assert client.post(halt, json=confirmed, headers=bearer | headers).status_code == 403
        assert client.get(f"?token={token}").status_code == client.get(f"api/live/{key}").status_code == 200
        assert token not in str(dict(client.cookies))
        assert client.post(halt, json=confirmed).status_code == 401
        assert client.post(f"{halt}?token={token}", json=confirmed).status_code == 401
        assert client.post(halt, headers=bearer).status_code == 400
        assert client.get(halt, headers=bearer).status_code == 405
        assert not json.loads(cli("live", "status", "--state", state, "--json").out)["halt"]
        assert client.post(halt, json=confirmed, headers=bearer).status_code == 200
        assert "dashboard" in json.loads(cli("live", "status", "--state", state, "--json").out)["halt"]


def test_nothing_outside_its_folders_is_served(runs, tmp_path):
    (tmp_path / "linked").symlink_to(runs / "paper")
    (tmp_path / "study").mkdir()
    (tmp_path / "study/results.csv").touch()
    (tmp_path / "study/report.html").symlink_to(runs / "paper/config.yaml")
    client = create_app([tmp_path], TOKEN).test_client()
    assert "There are no runs yet" in client.get("/", headers=BEARER).text and not served_folders([tmp_path])
    paths = [f"/run/{key}" for key in served_folders([runs])] + ["/assets/..%2fapp.py", "/assets/base.html", "/run/.."]
    assert {client.get(path, headers=BEARER).status_code for path in paths} == {404}


def test_reading_a_state_changes_nothing_in_it(state):
    def files():
        return {path: path.read_bytes() for path in state.iterdir() if path.is_file() and "-shm" not in path.name}

    before, client = files(), create_app([state], TOKEN).test_client()
    (key,) = served_folders([state])
    assert client.get(f"/api/live/{key}", headers=BEARER).json["status"]["venue"] == "replay"
    assert client.get(f"/run/{key}", headers=BEARER).status_code == 200
    assert files() == before
