"""`mrc serve`."""

import logging
import os
import re
import secrets
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from mrc.cli.common import echo
from mrc.errors import SettingsError
from mrc.runs.names import RUNS

_TOKEN = "MRC_DASHBOARD_TOKEN"


def serve(
    runs: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A folder of runs and studies. Repeatable.", show_default="runs"),
    ] = None,
    state: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A live state. Repeatable.", show_default="state")
    ] = None,
    port: Annotated[int, typer.Option(metavar="NUMBER", min=0, max=65535, help="0 takes a free one.")] = 8642,
) -> None:
    """Serve the dashboard for runs, studies and live states. It listens on this machine only."""
    from waitress.server import create_server

    from mrc.dashboard.app import create_app

    if absent := [folder for folder in (*(runs or ()), *(state or ())) if not folder.is_dir()]:
        raise SettingsError(f"There is no folder {absent[0]}. Name the one that holds your runs, or a live state.")
    own = os.environ.get(_TOKEN, "").strip()
    if own and not re.fullmatch(r"[\w.~-]{16,}", own, re.ASCII):
        raise SettingsError(f"{_TOKEN} needs 16 or more letters, digits or dashes. Correct it, or unset it.")
    token, roots = own or secrets.token_urlsafe(24), [*(runs or [RUNS]), *(state or [Path("state")])]
    try:
        server = create_server(create_app(roots, token), host="127.0.0.1", port=port, threads=8)
    except OSError as error:
        raise SettingsError(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    os.nice(10)  # a process that trades comes first
    echo(f"Serving {', '.join(map(str, roots))}. Stop with Ctrl-C.")
    address = f"http://127.0.0.1:{server.effective_port}/"  # type: ignore[union-attr]
    echo(f"Open {address} and enter the token in {_TOKEN}." if own else f"Open {address}?token={token}")
    with closing(server):
        server.run()
