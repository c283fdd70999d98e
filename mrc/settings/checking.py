"""Checks a tree of plain values, and words what is wrong with it."""

import difflib
import math
import re
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import inspect

from mrc.errors import SettingsError
from mrc.settings.tidying import settings_type, tidy
from mrc.settings.tree import Settings

_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list, such as [a, b]",
    "object": "a mapping, such as {key: value}",
    "date": "a date, such as 2023-03-01",
    "null": "null",
}


def check_settings(tree: dict[str, Any]) -> Settings:
    tree = tidy(tree)
    _refuse_infinity(tree, "")
    try:
        return msgspec.convert(tree, Settings)
    except msgspec.ValidationError as error:
        raise SettingsError(_explain(str(error), tree)) from None


def setting_types(node: inspect.Type | None = None, prefix: str = "") -> Iterator[tuple[str, inspect.Type]]:
    """Every dotted key, sections included."""
    node = node or settings_type()
    if isinstance(node, inspect.StructType):
        for field in node.fields:
            yield prefix + field.encode_name, field.type
            yield from setting_types(field.type, f"{prefix}{field.encode_name}.")


def _refuse_infinity(value: object, key: str) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise SettingsError(f"Setting {key} is {value}. Give a finite number.")
    if isinstance(value, dict):
        for name, part in value.items():
            _refuse_infinity(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for part in value:
            _refuse_infinity(part, key)


def _explain(message: str, tree: dict[str, Any]) -> str:
    problem, _, location = message.partition(" - at `")
    key = location.rpartition("$")[2].strip("`.")
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        return _explain_unknown(key, unknown[1])
    kind = dict(setting_types()).get(key)
    if isinstance(kind, inspect.LiteralType):
        expected = f"one of {', '.join(map(str, kind.values))}"
    elif problem.startswith("Invalid RFC3339"):
        expected = _TYPE_WORDS["date"]
    elif wanted := re.fullmatch(r"Expected `(.+?)`(.*?)(, got .*)?", problem):
        expected = " or ".join(_TYPE_WORDS.get(name, name) for name in wanted[1].split(" | ")) + wanted[2]
    else:
        return f"Bad settings{f' under {key}' if key else ''}: {problem}."
    return f"Setting {key} must be {expected}{_given(tree, key)}. Correct it in the config, or with --set."


def _explain_unknown(section: str, name: str) -> str:
    key = f"{section}.{name}".lstrip(".")
    known = [known for known, _ in setting_types()]
    close = [other for other in known if other.endswith(f".{name}")] or difflib.get_close_matches(key, known, 1, 0.75)
    siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == section]
    if close:
        return f"Unknown setting {key}. Did you mean {close[0]}?"
    return f"Unknown setting {key}. " + (f"Known here: {', '.join(siblings)}." if siblings else "Remove it.")


def _given(tree: Any, key: str) -> str:
    for part in re.findall(r"\w+", key):
        try:
            tree = tree[int(part) if isinstance(tree, list | tuple) else part]
        except (KeyError, IndexError, TypeError, ValueError):
            return ""
    return ", not empty" if tree is None else f", not {str(tree)[:60]!r}"
