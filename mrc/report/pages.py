"""HTML pages that are one file and work offline."""

import base64
import gzip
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
    page = templates.get_template(template).render(
        style=(assets / "page.css").read_text("utf-8"),
        code="\n".join((assets / name).read_text("utf-8") for name in ("page.js", *scripts)),
        plotly=_plotly(),
        data=base64.b64encode(gzip.compress(msgspec.json.encode(data), 3, mtime=0)).decode(),
        **facts,
    )
    partial = path.with_name(f".{path.name}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(page, "utf-8")
        partial.replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None


def _plotly() -> str:
    """Only the script is wanted, so the package is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RunError("The report needs plotly. Install it: pip install plotly")
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")
