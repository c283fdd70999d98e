"""The dashboard's routes."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import msgspec
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from mrc.dashboard.access import SANDBOX, guard, has_journal, served_folders
from mrc.dashboard.live_view import ACTIONS, LiveView
from mrc.errors import MrcError
from mrc.report.comparison import compare_runs
from mrc.report.pages import PLOTLY, Page, comparison_page, plotly_path, run_page, templates_of
from mrc.report.stored import read_run
from mrc.runs.folder import REPORT
from mrc.runs.listing import kind_of, read_entry
from mrc.runs.names import label_of

_PACKAGES = ("mrc.dashboard", "mrc.report")


def create_app(roots: Sequence[Path], token: str) -> Flask:
    scripts = _read_scripts()
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 1000
    guard(app, token)
    views: dict[Path, LiveView] = {}
    reading = threading.Lock()  # a long run takes much memory, so one is read at a time

    def find(key: str, *kinds: str) -> Path:
        folder = served_folders(roots).get(key)
        if folder is None or kind_of(folder) not in kinds:
            abort(404, "There is no such run here. It may have been moved or removed.")
        return folder

    def view_of(key: str) -> LiveView:
        folder = find(key, "live")
        return views.setdefault(folder, LiveView(folder))

    @app.get("/")
    def index() -> Response:
        folders = served_folders(roots)
        entries = sorted(
            ((key, read_entry(folder)) for key, folder in folders.items()),
            key=lambda each: each[1].written,
            reverse=True,
        )
        commandable = {key for key, folder in folders.items() if has_journal(folder)}
        return _show(
            Page("index.html", ["index.js"], facts={"entries": entries, "commandable": commandable, "roots": roots})
        )

    @app.get("/run/<key>")
    def run(key: str) -> Response:
        with reading:
            return _show(run_page(read_run(find(key, "backtest", "live"))))

    @app.get("/compare")
    def compare() -> Response:
        with reading:
            folders = [find(key, "backtest", "live") for key in request.args.getlist("run")]
            return _show(comparison_page(compare_runs(folders)))

    @app.get("/studies")
    def studies() -> Response:
        if not (chosen := {key: label_of(find(key, "study")) for key in request.args.getlist("study")}):
            abort(400, "Choose a study from the list.")
        return _show(Page("studies.html", ["index.js"], facts={"studies": chosen}))

    @app.get("/stored/<key>")
    def stored(key: str) -> Response:
        if not (path := find(key, "study") / REPORT).is_file():
            abort(404, f"This study has no {REPORT}. Run it again.")
        return Response(path.read_bytes(), mimetype="text/html", headers={"Content-Security-Policy": SANDBOX})

    @app.get("/live/<key>")
    def live(key: str) -> Response:
        return _show(Page("live.html", ["live.js"], facts={"key": key, "name": label_of(find(key, "live"))}))

    @app.get("/api/live/<key>")
    def snapshot(key: str) -> Response:
        return _json(view_of(key).snapshot())

    @app.post("/api/live/<key>/<action>")
    def act(key: str, action: str) -> Response:
        if action not in ACTIONS:
            abort(404, f"The actions are {', '.join(ACTIONS)}.")
        if request.get_json(silent=True) != {"confirm": action}:
            abort(400, f'Confirm it with the JSON body {{"confirm": "{action}"}}.')
        return _json(view_of(key).act(action))

    @app.get("/assets/<name>")
    def asset(name: str) -> Response:
        if name not in scripts:
            abort(404)
        lasting = {"Cache-Control": "private, max-age=3600"} if name == PLOTLY else {}
        return Response(scripts[name], mimetype="text/javascript", headers=lasting)

    app.register_error_handler(HTTPException, lambda error: _refusal(error.code, error.description))
    app.register_error_handler(MrcError, lambda error: _refusal(409, str(error)))
    return app


def _show(page: Page) -> Response:
    return Response(
        replace(page, scripts=["token.js", *page.scripts]).served(templates_of(*_PACKAGES)), mimetype="text/html"
    )


def _json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, mimetype="application/json")


def _refusal(status: int, reason: str) -> Response:
    if request.path.startswith("/api/"):
        return _json({"error": reason}, status)
    page = templates_of(*_PACKAGES).get_template("refusal.html").render(served=True, reason=reason, status=status)
    return Response(page, status, mimetype="text/html")


def _read_scripts() -> dict[str, bytes]:
    found = [each for package in _PACKAGES for each in (files(package) / "assets").iterdir()]
    return {each.name: each.read_bytes() for each in (*found, plotly_path()) if each.name.endswith(".js")}
