"""Settings as people type them: brought to the one form that the tree accepts, checked, and any fault put in words."""

import difflib
import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from mrc.errors import SettingsError
from mrc.parsing import parse_dates, parse_number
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
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CAPITALISED = (
    "universe",
    "basket",
    "asset",
    "donors",
    "receivers",
    "holdings",
    "exclude",
    "keep",
    "lists",
    "exchange",
    "quote",
    "bar_spec",
)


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


@cache
def settings_type() -> inspect.Type:
    return inspect.type_info(Settings)


def key_name(text: object) -> str:
    return re.sub(r"[-\s]+", "_", str(text).strip().lower())


def tidy(value: Any, kind: inspect.Type | None = None, key: str = "") -> Any:
    """Whatever cannot be read with certainty is left as it is, for the check to refuse."""
    kind = kind or settings_type()
    if isinstance(kind, inspect.UnionType):
        kinds = [each for each in kind.types if isinstance(each, inspect.StructType) == isinstance(value, dict)]
        return value if value is None or not kinds else tidy(value, kinds[0], key)
    if isinstance(kind, inspect.StructType):
        return _section({} if value is None else value, kind, key)
    if isinstance(kind, inspect.DictType) and isinstance(value, dict):
        names = "asset" if key == "market.instruments" else key  # its keys are coins, and its values are not
        return _distinct(
            [(tidy(name, kind.key_type, names), tidy(part, kind.value_type, key)) for name, part in value.items()], key
        )
    if isinstance(kind, inspect.VarTupleType | inspect.TupleType):
        item = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind.item_types[0]
        parts = re.split(r"\s*[,;]\s*", value.strip()) if isinstance(value, str) else value
        return [tidy(part, item, key) for part in parts] if isinstance(parts, list | tuple) else value
    if isinstance(kind, inspect.DateType) and isinstance(value, str | int):
        return _date(str(value), key)
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        number = _number(value, key) if isinstance(value, str) else value
        whole = isinstance(kind, inspect.IntType) and isinstance(number, float) and number.is_integer()
        return int(number) if whole else number
    return _word(value, kind, key) if isinstance(value, str) else value


def _section(value: Any, kind: inspect.StructType, key: str) -> Any:
    if not isinstance(value, dict):
        return value
    kinds = {field.encode_name: field.type for field in kind.fields}
    named = [(key_name(name) if key_name(name) in kinds else str(name), part) for name, part in value.items()]
    return _distinct(
        [
            (name, tidy(part, kinds[name], f"{key}.{name}".lstrip(".")) if name in kinds else part)
            for name, part in named
        ],
        key,
    )


def _distinct(pairs: list[tuple[Any, Any]], key: str) -> dict[Any, Any]:
    tree = {}
    for name, part in pairs:
        if name in tree:
            raise SettingsError(f"Setting {f'{key}.{name}'.lstrip('.')} is given twice. Keep one.")
        tree[name] = part
    return tree


def _word(text: str, kind: inspect.Type, key: str) -> Any:
    if isinstance(kind, inspect.BoolType):
        return _TRUTHS.get(text.strip().lower(), text)
    if isinstance(kind, inspect.LiteralType):
        return key_name(text) if key_name(text) in kind.values else text
    return text.strip().upper() if isinstance(kind, inspect.StrType) and key.endswith(_CAPITALISED) else text


def _number(text: str, key: str) -> Any:
    if "%" in text:  # 0.1% is 0.001 of a band, but 10 of fee_bps
        return text
    point, comma = parse_number(text, "."), parse_number(text, ",")
    if "," in text and point is not None and comma is not None and point != comma:
        raise SettingsError(f"Setting {key} is {text!r}, which could be {point:g} or {comma:g}. Write one of those.")
    number = comma if point is None else point
    return number if number is not None and not math.isnan(number) else text


def _date(text: str, key: str) -> str:
    moments = {moment.utc for moment in parse_dates(text).values()} if not text.isdigit() or len(text) == 8 else set()
    days = sorted(f"{moment:%Y-%m-%d}" for moment in moments if f"{moment:%H%M%S}" == "000000")
    if len(days) > 1:
        raise SettingsError(f"Setting {key} is {text!r}, which could be {' or '.join(days)}. Write one of those.")
    return days[0] if days else text
