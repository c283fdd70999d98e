"""HTML pages that are one file and work offline."""

import base64
import gzip
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined

from mrc.errors import RunError
from mrc.report.page_data import monthly_returns, page_data
from mrc.report.stored import StoredRun
from mrc.runs.summary import STRATEGY_NAMES
from mrc.text import printable

REPORT = "report.html"


def write_report(run: StoredRun, path: Path) -> None:
    facts = {"summary": run.summary, "settings": run.settings, "venue": run.venue, "names": STRATEGY_NAMES}
    write_page(path, "run.html", ["charts.js", "inspector.js"], page_data(run), months=monthly_returns(run), **facts)


def write_page(path: Path, template: str, scripts: list[str], data: object, **facts: Any) -> None:
    """`data` travels gzipped and in base64, so no text in it can end a script; scripts show it only as text."""
    templates = Environment(
        loader=PackageLoader("mrc.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    assets = files("mrc.report") / "assets"
    with ThreadPoolExecutor(1) as thread:  # zlib works without the interpreter's lock
        packed = thread.submit(gzip.compress, msgspec.json.encode(data), 1, mtime=0)
        head = templates.get_template(template).render(style=(assets / "page.css").read_text("utf-8"), **facts)
        plotly = _plotly()
    # As bytes, and outside the template: megabytes of script would be copied several times as text.
    parts = [
        head.encode(),
        b'\n<script id="data" type="application/octet-stream">',
        base64.b64encode(packed.result()),
        b"</script>\n<script>",
        plotly,
        b"</script>\n<script>",
        b"\n".join((assets / name).read_bytes() for name in ("page.js", *scripts)),
        b"</script>\n</body>\n</html>\n",
    ]
    partial = path.with_name(f".{path.name}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.writelines(parts)
        partial.replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None


def _plotly() -> bytes:
    """Only the script is wanted, so the package is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RunError("The report needs plotly. Install it: pip install plotly")
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes()
