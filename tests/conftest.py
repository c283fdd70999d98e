import ipaddress
import os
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
