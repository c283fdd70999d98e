"""HTML pages. One that is written to a file holds all that it needs, and works offline."""

import base64
import gzip
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from mrc.errors import RunError
from mrc.report import tear_sheet
from mrc.report.comparison import Comparison
from mrc.report.page_data import page_data
from mrc.report.stored import StoredRun
from mrc.runs.statistics import statistic_rows
from mrc.runs.summary import STRATEGY_NAMES
from mrc.settings.differences import changed_from_defaults
from mrc.text import printable

PLOTLY, SHARED_SCRIPTS = "plotly.min.js", ("page.js", "plots.js")
_END = b"\n</body>\n</html>\n"


def _nothing() -> None:
    """There is no other work."""


@dataclass(frozen=True, slots=True)
class Page:
    """`facts` fill the template. `data` is for the scripts, which show it only as text."""

    template: str
    scripts: list[str]
    data: object = None
    facts: dict[str, Any] = field(default_factory=dict)

    def served(self, templates: Environment) -> bytes:
        """For the dashboard, which allows no script in a page and has them at /assets."""
        links = (f'<script src="/assets/{name}"></script>' for name in (PLOTLY, *SHARED_SCRIPTS, *self.scripts))
        return b"".join([*self._body(templates, served=True), "\n".join(links).encode(), _END])

    def _body(self, templates: Environment, meanwhile: Callable[[], None] = _nothing, *, served: bool) -> list[bytes]:
        """Data travels in base64, so no text in it can end a script."""
        with ThreadPoolExecutor(1) as thread:  # zlib works without the interpreter's lock
            packed = thread.submit(gzip.compress, msgspec.json.encode(self.data), 1, mtime=0)
            meanwhile()
            head = templates.get_template(self.template).render(served=served, **self.facts)
        opening = b'\n<script id="data" type="application/octet-stream">'
        return [head.encode(), opening, base64.b64encode(packed.result()), b"</script>\n"]

    def write(self, path: Path, meanwhile: Callable[[], None] = _nothing) -> None:
        """`meanwhile` is other work, to be done while the data is compressed."""
        own = b"\n".join(
            (files("mrc.report") / "assets" / name).read_bytes() for name in (*SHARED_SCRIPTS, *self.scripts)
        )
        # As bytes, and outside the template: megabytes of script would be copied several times as text.
        scripts = [b"<script>", plotly_path().read_bytes(), b"</script>\n<script>", own, b"</script>"]
        parts = [*self._body(templates_of("mrc.report"), meanwhile, served=False), *scripts, _END]
        partial = path.with_name(f".{path.name}.new")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(path)
        except OSError as error:
            raise RunError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None


def run_page(run: StoredRun) -> Page:
    data, figures = page_data(run), tear_sheet.run_statistics(run)
    facts = {
        "name": run.name,
        "summary": run.summary,
        "settings": run.settings,
        "changed": changed_from_defaults(run.settings),
        "venue": run.venue,
        "names": STRATEGY_NAMES,
        "strategies": [STRATEGY_NAMES[name] for name in figures],
        "statistics": statistic_rows(list(figures.values())),
        "drawdowns": tear_sheet.worst_drawdowns(run),
        "months": tear_sheet.monthly_returns(run),
        "years": tear_sheet.yearly_returns(run),
        "coins": tear_sheet.coin_results(run, data["profit"]),
    }
    return Page("run.html", ["charts.js", "inspector.js"], data, facts)


def comparison_page(comparison: Comparison) -> Page:
    return Page("comparison.html", ["comparison.js"], comparison.curves(), {"comparison": comparison})


def plotly_path() -> Path:
    """Only the script is wanted, so the package is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RunError("The report needs plotly. Install it: pip install plotly")
    return Path(spec.origin).with_name("package_data") / PLOTLY


@cache
def templates_of(*packages: str) -> Environment:
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package, "assets") for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # most are rendered once, so compiling is what takes the time
    )
    templates.filters["printable"] = printable
    return templates
