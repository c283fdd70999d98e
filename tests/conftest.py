import ipaddress
import os
import shutil
import signal
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from mrc.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _refuse_outside_hosts(event, arguments):
    """So that a URL left at its default fails a test instead of reaching a provider."""
    if event == "socket.getaddrinfo" and arguments[0] not in (None, "", "localhost"):
        host = arguments[0].decode() if isinstance(arguments[0], bytes) else arguments[0]
        assert ipaddress.ip_address(host).is_loopback, f"a test tried to reach {host}"


sys.addaudithook(_refuse_outside_hosts)
# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("MRC_DATA_DIR")
    if not folder:
        pytest.skip("MRC_DATA_DIR does not name a folder of real market data")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def browser():
    """Headless Chromium, which can resolve no name."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("MRC_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None and "MRC_BROWSER" not in os.environ:
        pytest.skip("there is no Chromium on PATH, and MRC_BROWSER names none")
    with sync_playwright() as playwright:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        with closing(playwright.chromium.launch(executable_path=executable, args=[rules])) as launched:
            yield launched


@pytest.fixture
def open_page(browser):
    """Opens a file, offline, or an address on loopback. A request elsewhere or a console error fails the test."""
    troubles = []

    def visit(place, width=1280, **options):
        is_file = isinstance(place, Path)
        address = place.as_uri() if is_file else place
        home = address if is_file else address[: address.index("/", len("http://")) + 1]
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=is_file, **options)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda request: request.url.startswith(home) or troubles.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page

    yield visit
    assert not troubles
