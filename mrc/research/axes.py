"""Settings crossed with one another: the points of a grid."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from mrc.errors import SettingsError
from mrc.settings import Settings, load_settings

_MOST_CELLS = 10_000


@dataclass(frozen=True, slots=True)
class Point:
    variant: str
    choice: dict[str, object]
    settings: Settings


def cross(base: Settings, axes: Mapping[str, object]) -> list[Point]:
    """Every cell is checked before any runs. `window` takes START..END."""
    if not axes:
        raise SettingsError("A grid needs something to vary. Add, say, --vary 'credit.burn_in_days=[10,30,100]'.")
    values: dict[str, list[object]] = {}
    for key, listed in axes.items():
        if not isinstance(listed, list) or not listed or len(set(map(repr, listed))) < len(listed):
            raise SettingsError(f"--vary {key} needs a list of different values, as in --vary '{key}=[a,b]'.")
        if key in ("llm.max_calls", "llm.max_cost_usd"):
            raise SettingsError(f"{key} covers the whole grid, so it cannot be varied. Give it with --set.")
        values[key] = listed
    if math.prod(map(len, values.values())) > _MOST_CELLS:
        raise SettingsError(f"The grid has more than {_MOST_CELLS:,} cells. Vary fewer values.")
    points = []
    for chosen in product(*values.values()):
        choice = dict(zip(values, chosen, strict=True))
        overrides = {key: value for key, value in choice.items() if key != "window"}
        if "window" in choice:
            start, dots, end = str(choice["window"]).partition("..")
            if not dots:
                raise SettingsError(f"The window {choice['window']} is not like 2023-03-01..2025-12-31. Correct it.")
            overrides |= {"start": start, "end": end}
        name = ", ".join(f"{key}={value_text(value)}" for key, value in choice.items() if key != "seed")
        points.append(Point(name or "MRC", choice, load_settings(base, overrides)))
    return points


def value_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
