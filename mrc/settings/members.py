"""A user's own specialists in the settings, which hold only plain values."""

import copy
import inspect
import re
import sys
import uuid
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from msgspec import field

from mrc.council.parameters import Section
from mrc.errors import SettingsError

INSTANCE_PREFIX = "instance-"
# Classes and instances that no import can reach, by `object_id`. They live as long as this process.
PYTHON_OBJECTS: dict[str, Any] = {}


class Member(Section, frozen=True, omit_defaults=True):
    """A specialist of the user's own. A run records the `source` file of its class, and that file's `sha256`."""

    name: str
    class_path: str = field(name="class")
    options: dict[str, Any] = field(default_factory=dict)
    source: str | None = None
    sha256: str | None = None
    object_id: str | None = None


def split_class_path(class_path: str) -> tuple[str, str]:
    """The module or file, and the class's name in it."""
    module, _, name = class_path.rpartition(":" if ":" in class_path else ".")
    return module, name


def beside(entry: object, folder: Path) -> object:
    """A member as a YAML file in `folder` means it: a file there comes before one in the current folder."""
    if not isinstance(entry, dict) or not isinstance(entry.get("class"), str) or entry.get("source"):
        return entry
    module, name = split_class_path(entry["class"])
    if module.endswith(".py") and (folder / module).is_file():
        return entry | {"class": f"{(folder / module).resolve()}:{name}"}
    if module.isidentifier() and (folder / f"{module}.py").is_file():
        return entry | {"source": str((folder / f"{module}.py").resolve())}
    return entry


def is_agent(value: object) -> bool:
    """An Agent class or instance. This layer cannot import Agent, so loading one checks it again."""
    return callable(getattr(value, "propose", None))


def member_entry(agent: Any) -> dict[str, Any]:
    """An Agent class or instance as an entry of `agents.members`, by its import path where it has one."""
    kind = agent if isinstance(agent, type) else type(agent)
    name = getattr(agent, "name", None)
    if not isinstance(name, str):
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__.removesuffix("Agent") or kind.__name__)
        name = words.lower().strip("_")[:32]
    module = "mrc.agents" if kind.__module__.startswith("mrc.agents.") else kind.__module__
    entry: dict[str, Any] = {"name": name, "class": f"{module}:{kind.__qualname__}"}
    options = {} if agent is kind else _constructor_arguments(agent)
    if options is None:
        return entry | {"object_id": _keep(INSTANCE_PREFIX, fresh_copy(agent))}
    entry |= {"options": options} if options else {}
    return entry if _is_importable(kind) else entry | {"object_id": _keep("class-", kind)}


def fresh_copy[Instance](agent: Instance) -> Instance:
    """Each run gets its own copy, since an agent that remembered an earlier run would know the future."""
    try:
        return copy.deepcopy(agent)
    except Exception as error:  # a lock or a connection, say
        raise SettingsError(
            f"The {type(agent).__name__} in agents.members cannot be copied ({error}), and each run needs a fresh "
            "one. Give its class and options instead, or define __deepcopy__."
        ) from error


def _keep(prefix: str, value: object) -> str:
    known = next((key for key, kept in PYTHON_OBJECTS.items() if kept is value), None)
    key = known or f"{prefix}{uuid.uuid4().hex}"
    PYTHON_OBJECTS[key] = value
    return key


def _is_importable(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or getattr(module, "__spec__", None) is None:
        return False
    return reduce(lambda owner, name: getattr(owner, name, None), kind.__qualname__.split("."), module) is kind  # type: ignore[comparison-overlap]


def _constructor_arguments(agent: object) -> dict[str, Any] | None:
    """Plain arguments that build an equal instance, so that the run can be repeated from its config.yaml."""
    state = getattr(agent, "__dict__", None)
    if state is None or any(vars(each).get("__slots__") for each in type(agent).__mro__):
        return None
    if not state.keys() <= inspect.signature(type(agent)).parameters.keys() or not _is_json(state):
        return None
    try:
        return dict(state) if vars(type(agent)(**copy.deepcopy(state))) == state else None
    except Exception:  # the instance itself will do
        return None


def _is_json(value: object) -> bool:
    if isinstance(value, Mapping):
        return type(value) is dict and all(type(key) is str and _is_json(part) for key, part in value.items())
    if type(value) is list:
        return all(map(_is_json, value))
    return value is None or type(value) in (bool, int, str) or (type(value) is float and value - value == 0)
