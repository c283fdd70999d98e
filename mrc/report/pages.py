"""HTML pages. One that is written to a file holds all that it needs, and works offline."""

import base64
import gzip
from dataclasses import dataclass, field
from functools import cache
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
from mrc.runs.statistics import drawdown_periods, statistic_rows
from mrc.runs.summary import STRATEGY_NAMES
from mrc.settings.differences import changed_from_defaults
from mrc.text import printable

PLOTLY, SHARED_SCRIPTS = "plotly.min.js", ("page.js", "plots.js")
_ASSETS = Path(__file__).with_name("assets")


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
        return self._html(templates, "\n".join(links).encode(), served=True)

    def write(self, path: Path) -> None:
        own = b"\n".join((_ASSETS / name).read_bytes() for name in (*SHARED_SCRIPTS, *self.scripts))
        scripts = b"<script>%b</script>\n<script>%b</script>" % (plotly_path().read_bytes(), own)
        html = self._html(templates_of("mrc.report"), scripts, served=False)
        partial = path.with_name(f".{path.name}.new")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(html)
            partial.replace(path)
        except OSError as error:
            raise RunError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None

    def _html(self, templates: Environment, scripts: bytes, *, served: bool) -> bytes:
        """Data travels in base64, so no text in it can end a script."""
        head = templates.get_template(self.template).render(served=served, **self.facts)
        packed = gzip.compress(msgspec.json.encode(self.data), compresslevel=1, mtime=0)
        data = b'\n<script id="data" type="application/octet-stream">%b</script>\n' % base64.b64encode(packed)
        return head.encode() + data + scripts + b"\n</body>\n</html>\n"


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
        "drawdowns": drawdown_periods(run.equity["mrc"])[:5],
        "dates": data["dates"],
        "months": tear_sheet.monthly_returns(run),
        "years": tear_sheet.yearly_returns(run),
        "coins": tear_sheet.coin_results(run, data["profit"]),
    }
    return Page("run.html", ["charts.js", "inspector.js"], data, facts)


def comparison_page(comparison: Comparison) -> Page:
    return Page("comparison.html", ["comparison.js"], comparison.curves(), {"comparison": comparison})


def plotly_path() -> Path:
    """The copy that the build made, or else plotly's own. Call it before a long run, whose report will need it."""
    places = [_ASSETS]
    if (spec := find_spec("plotly")) and spec.origin:
        places.append(Path(spec.origin).with_name("package_data"))
    for place in places:
        if (place / PLOTLY).is_file():
            return place / PLOTLY
    raise RunError(
        f"Reports need {PLOTLY}, which is copied in when mrc is installed. Install mrc again, or: pip install plotly"
    )


@cache
def templates_of(*packages: str) -> Environment:
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package, "assets") for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    return templates
