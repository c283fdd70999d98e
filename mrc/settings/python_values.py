"""Settings as Python programs give them, brought to the plain values that YAML would give."""

import datetime
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import msgspec
import numpy as np

from mrc.errors import SettingsError
from mrc.settings.members import is_member, member_entry


def plain(value: Any) -> Any:
    """pandas is recognised by shape, since importing it would slow every command."""
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, PurePath) or type(value).__name__ == "Period":
        return str(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, msgspec.Struct):
        return msgspec.to_builtins(value, enc_hook=plain)
    if is_member(value):
        return member_entry(value)
    if isinstance(value, Mapping) or _is_labelled_series(value):
        return _plain_mapping(value)
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(value[()])
    if isinstance(value, Iterable) and not isinstance(value, bytes) and not hasattr(value, "columns"):
        parts = [plain(part) for part in value]
        return sorted(parts, key=str) if isinstance(value, set | frozenset) else parts
    raise SettingsError(f"A {type(value).__name__} cannot be a setting. Use numbers, text, dates, lists and mappings.")


def _is_labelled_series(value: Any) -> bool:
    """One with row numbers for labels is a list."""
    return getattr(value, "ndim", None) == 1 and hasattr(value, "items") and value.index.dtype.kind not in "iu"


def _plain_mapping(mapping: Any) -> dict[Any, Any]:
    tree = {plain(key): plain(part) for key, part in mapping.items()}
    if len(tree) < len(mapping):
        raise SettingsError("A Series in the settings has a label twice. Keep one.")
    if "class" in tree and is_member(mapping["class"]):
        entry = tree.pop("class")
        if tree.get("options") and not isinstance(mapping["class"], type):
            raise SettingsError(f"{entry['name']} is an instance, which takes no options. Give its class.")
        return {**entry, **tree}
    return tree
