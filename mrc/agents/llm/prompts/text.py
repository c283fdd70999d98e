"""How numbers, tables and outside text are written in a prompt."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mrc.text import printable

MISSING = "missing"
_LINE_BREAKS = str.maketrans("\u2028\u2029", "  ")


class Look(NamedTuple):
    """`is_first` writes as the first version of the prompts did, so that replies that were paid for are found."""

    masked: bool
    is_first: bool = False

    @property
    def is_coarse(self) -> bool:
        """Exact figures are a fingerprint of the day."""
        return self.masked and not self.is_first


def number(value: float | None, form: str, unit: str = "") -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:z{form}}{unit}"


def signed(value: float | None, decimals: int = 1, unit: str = "") -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:+z.{decimals}f}{unit}"


def percent(fraction: float | None, decimals: int = 1) -> str:
    return signed(None if fraction is None else 100 * fraction, decimals, "%")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    lines = ["|".join(row) for row in rows]
    return "\n".join(["|".join(columns), *lines]) if lines else ""


def shortened(text: str, limit: int, hide: Callable[[str], str]) -> str:
    # The first cut bounds the work of hiding, and the word that it splits is dropped, as it could escape the mask.
    cut = len(text) > 2 * limit
    if cut:
        text = re.sub(r"\s\S{0,30}\Z", "", text[: 2 * limit])
    text = printable(hide(text))
    return text[:limit] + "…" if cut or len(text) > limit else text


def quoted(text: str, limit: int, hide: Callable[[str], str]) -> str:
    """A JSON string on one line, which cannot close its own quotes or open a server's special token."""
    text = shortened(text, limit, hide).translate(_LINE_BREAKS)
    return json.dumps(text, ensure_ascii=False).replace("<", "\\u003c")
