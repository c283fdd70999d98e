import ipaddress
import os
import shutil
import sys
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
def open_page():
    """Opens a file in headless Chromium, offline. A request or a console error fails the test."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("MRC_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None and "MRC_BROWSER" not in os.environ:
        pytest.skip("there is no Chromium on PATH, and MRC_BROWSER names none")
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--host-resolver-rules=MAP * ~NOTFOUND"])

        def open_file(path, width=1280):
            page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
            page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
            page.on("pageerror", lambda error: troubles.append(str(error)))
            page.on("request", lambda request: request.url != path.as_uri() and troubles.append(request.url))
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            return page

        yield open_file
        browser.close()
    assert not troubles
