"""A user's own classes and instances: into the settings, which hold only plain values, and out of them again."""

import copy
import hashlib
import importlib
import inspect
import math
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from msgspec import field
from msgspec.structs import replace

from mrc.council.parameters import Section
from mrc.errors import SettingsError

# By one of these methods, `plain` knows a user's class or instance. Its base class is checked when it is loaded.
_METHODS = ("propose",)
_INSTANCE, _CLASS = "instance-", "class-"
# What no import can reach, by `object_id`. Settings come back as text, from a host's JSON and from a run's
# config.yaml, so they cannot carry such an object themselves.
_unimportable: dict[str, Any] = {}


class Member(Section, frozen=True, omit_defaults=True):
    """A class or instance of the user's own. A run records the class's `source` file, and that file's `sha256`."""

    name: str
    class_path: str = field(name="class")
    options: dict[str, Any] = field(default_factory=dict)
    source: str | None = None
    sha256: str | None = None
    object_id: str | None = None


@dataclass(frozen=True, slots=True)
class Interface:
    """What a member must be, and how messages speak of it."""

    base: type[Any]
    public_name: str  # of `base`
    noun: str
    setting: str
    other_remedy: str = ""  # for an instance that is gone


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


def is_member(value: object) -> bool:
    return any(callable(getattr(value, method, None)) for method in _METHODS)


def member_entry(given: Any) -> dict[str, Any]:
    """A class or instance as the plain form of a `Member`, by its import path where it has one."""
    kind = given if isinstance(given, type) else type(given)
    name = getattr(given, "name", None)
    if not isinstance(name, str):
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__.removesuffix("Agent") or kind.__name__)
        name = words.lower().strip("_")[:32]
    module = "mrc.agents" if kind.__module__.startswith("mrc.agents.") else kind.__module__
    entry: dict[str, Any] = {"name": name, "class": f"{module}:{kind.__qualname__}"}
    options = {} if given is kind else _constructor_arguments(given)
    if options is None:
        return entry | {"object_id": _keep(_INSTANCE, _fresh_copy(given))}
    entry |= {"options": options} if options else {}
    return entry if _is_importable(kind) else entry | {"object_id": _keep(_CLASS, kind)}


def instantiate(member: Member, interface: Interface) -> Any:
    """A new object for each run."""
    kind = find_class(member, interface)
    if (member.object_id or "").startswith(_INSTANCE):
        return _fresh_copy(_unimportable[str(member.object_id)])
    try:
        return kind(**member.options)
    except Exception as error:
        methods = " and ".join(sorted(getattr(interface.base, "__abstractmethods__", ())))
        raise SettingsError(
            f"{_subject(member, interface)} cannot be built: {type(error).__name__}: {error}. "
            f"Check its options and its {methods} method."
        ) from error


def find_class(member: Member, interface: Interface) -> type[Any]:
    """`class` is `package.module:Class` or `path/to/file.py:Class`."""
    object_id = member.object_id or ""
    if object_id in _unimportable:
        kept = _unimportable[object_id]
        found: object = kept if isinstance(kept, type) else type(kept)
    elif object_id.startswith(_INSTANCE):
        raise SettingsError(
            f"{interface.noun.capitalize()} {member.name} was an instance in another Python process, and its state "
            f"was not stored. Give the instance again, or name a class and options in {interface.setting}. "
            f"{interface.other_remedy}".strip()
        )
    else:
        module, name = split_class_path(member.class_path)
        with _explained(member, interface):
            found = reduce(getattr, name.split("."), _import(module, member.source))
    if not (isinstance(found, type) and issubclass(found, interface.base)):
        article = "an" if interface.noun[0] in "aeiou" else "a"
        raise SettingsError(
            f"{_subject(member, interface)} is not {article} {interface.noun}. Derive it from {interface.public_name}."
        )
    return found


def pin(member: Member, interface: Interface) -> tuple[Member, list[str]]:
    """With its class's absolute path and hash, and a notice if that hash has changed."""
    pinned = _pinned(member, interface)
    if member.sha256 in (None, pinned.sha256):
        return pinned, []
    return pinned, [
        f"The code of {interface.noun} {member.name}, {member.source or member.class_path}, has changed since these "
        "settings were stored, so the results may differ."
    ]


def _fresh_copy[Instance](instance: Instance) -> Instance:
    """Each run gets its own copy, since one that remembered an earlier run would know the future."""
    try:
        return copy.deepcopy(instance)
    except Exception as error:  # a lock or a connection, say
        raise SettingsError(
            f"The {type(instance).__name__} in the settings cannot be copied ({error}), and each run needs a fresh "
            "one. Give its class and options instead, or define __deepcopy__."
        ) from error


def _keep(prefix: str, value: object) -> str:
    known = next((key for key, kept in _unimportable.items() if kept is value), None)
    key = known or f"{prefix}{uuid.uuid4().hex}"
    _unimportable[key] = value
    return key


def _is_importable(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or getattr(module, "__spec__", None) is None:
        return False
    return reduce(lambda owner, name: getattr(owner, name, None), kind.__qualname__.split("."), module) is kind  # type: ignore[comparison-overlap]


def _constructor_arguments(instance: object) -> dict[str, Any] | None:
    """Plain arguments that build an equal instance, so that the run can be repeated from its config.yaml."""
    state = getattr(instance, "__dict__", None)
    if state is None or any(vars(each).get("__slots__") for each in type(instance).__mro__):
        return None
    if not state.keys() <= inspect.signature(type(instance)).parameters.keys() or not _is_json(state):
        return None
    try:
        return dict(state) if vars(type(instance)(**copy.deepcopy(state))) == state else None
    except Exception:  # the instance itself will do
        return None


def _is_json(value: object) -> bool:
    if isinstance(value, Mapping):
        return type(value) is dict and all(type(key) is str and _is_json(part) for key, part in value.items())
    if type(value) is list:
        return all(map(_is_json, value))
    return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))


def _pinned(member: Member, interface: Interface) -> Member:
    module, name = split_class_path(member.class_path)
    if module.endswith(".py"):
        path = Path(module).expanduser().resolve()
        with _explained(member, interface):
            return replace(member, class_path=f"{path}:{name}", sha256=_sha256(path))
    kind = find_class(member, interface)
    with suppress(TypeError, OSError):  # a class typed into a notebook has no file
        path = Path(inspect.getfile(kind)).resolve()
        return replace(member, sha256=_sha256(path), source=None if module.startswith("mrc.") else str(path))
    return replace(member, sha256=None)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _import(module: str, source: str | None) -> ModuleType:
    if module.endswith(".py"):
        return _run_file(Path(module))
    # A console script, unlike `python script.py`, does not look in the current folder.
    _look_in(Path.cwd())
    if source is not None and (path := Path(source)).is_file():
        imported = getattr(sys.modules.get(module), "__file__", None)
        if path.name == f"{module}.py" and (imported is None or Path(imported).resolve() != path):
            return _run_file(path)
        if (top := module.partition(".")[0]) in (names := [folder.name for folder in path.parents]):
            _look_in(path.parents[names.index(top)].parent)
    return importlib.import_module(module)


def _run_file(path: Path) -> ModuleType:
    """From the source itself: Python's bytecode cache can miss an edit made within a second."""
    path = path.expanduser().resolve()
    _look_in(path.parent)
    module = ModuleType(f"mrc_agent_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


@contextmanager
def _explained(member: Member, interface: Interface) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # importing runs the user's code
        raise SettingsError(
            f"{_subject(member, interface)} cannot be loaded: {type(error).__name__}: {error}. "
            "Name it as package.module:Class or path/to/file.py:Class."
        ) from error


def _subject(member: Member, interface: Interface) -> str:
    return f"The class of {interface.noun} {member.name}, {member.class_path},"
