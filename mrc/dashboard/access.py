"""Who may ask (this machine's browser, on our own pages, with the token), and which folders they may see."""

import hashlib
import hmac
import os
import re
from collections.abc import Sequence
from pathlib import Path

from flask import Flask, Response, abort, request

from mrc.live.state.journal import FILE
from mrc.runs.listing import find_folders

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data: blob:; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
# A stored page brings its own scripts, so it gets an origin of its own, and no network.
SANDBOX = (
    "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'; frame-ancestors 'self'"
)


def guard(app: Flask, token: str) -> None:
    """A browser sends a cookie to every port of a host. So the cookie only reads, and an action needs the token."""
    reading_key = hmac.new(token.encode(), b"read", "sha256").hexdigest()
    cookie = f"mrc-{hmac.new(token.encode(), b'name', 'sha256').hexdigest()[:8]}"

    @app.before_request
    def admit() -> None:
        host = request.headers.get("Host", "")
        if not _LOOPBACK.fullmatch(host):  # a site can point its own name at this machine
            abort(403, "The dashboard answers only at 127.0.0.1 or localhost.")
        is_ours = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        if not is_ours or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "Requests from other sites are refused. Paste the dashboard's address into the address bar.")
        may_read = _same(request.args.get("token", ""), token) or _same(request.cookies.get(cookie, ""), reading_key)
        if not (
            _same(request.headers.get("Authorization", ""), f"Bearer {token}")
            or (may_read and request.method in ("GET", "HEAD"))
        ):
            abort(401, "This needs the token. Open the address that `mrc serve` printed.")

    @app.after_request
    def protect(response: Response) -> Response:
        if response.status_code == 200 and _same(request.args.get("token", ""), token):
            response.set_cookie(cookie, reading_key, httponly=True, samesite="Strict")
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        return response


def _same(given: str, known: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), known.encode())


def served_folders(roots: Sequence[Path]) -> dict[str, Path]:
    found = [folder for root in roots for folder in find_folders(root) if _is_inside(folder, root.resolve())]
    return {hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:12]: folder for folder in found}


def has_journal(folder: Path) -> bool:
    return (folder / FILE).is_file()


def _is_inside(folder: Path, root: Path) -> bool:
    """A link could lead anywhere."""
    try:
        return all(path.resolve().is_relative_to(root) for path in (folder, *folder.iterdir()))
    except (OSError, RuntimeError):
        return False
