"""Loads a user's own specialists, and records which code they ran."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import ModuleType

from msgspec.structs import replace

from mrc.agents.agent import Agent
from mrc.errors import SettingsError
from mrc.settings import Settings
from mrc.settings.members import INSTANCE_PREFIX, PYTHON_OBJECTS, Member, fresh_copy, split_class_path


def load_agent(member: Member) -> Agent:
    found = find_class(member)
    if isinstance(found, Agent):
        return fresh_copy(found)
    try:
        return found(**member.options)
    except Exception as error:
        raise SettingsError(
            f"{_subject(member)} cannot be built: {type(error).__name__}: {error}. "
            "Check its options and its propose method."
        ) from error


def find_class(member: Member) -> type[Agent] | Agent:
    """`class` is `package.module:Class` or `path/to/file.py:Class`. An instance stands for its class."""
    found = PYTHON_OBJECTS.get(member.object_id or "")
    if isinstance(found, Agent):
        return found
    if found is None:
        if (member.object_id or "").startswith(INSTANCE_PREFIX):
            raise SettingsError(
                f"Agent {member.name} was an instance in another Python process, and its state was not stored. "
                "Give the instance again, name a class and options in agents.members, or replay the run's "
                "views.jsonl with agents.kind=recorded."
            )
        module, name = split_class_path(member.class_path)
        with _explained(member):
            found = reduce(getattr, name.split("."), _import(module, member.source))
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise SettingsError(f"{_subject(member)} is not an agent. Derive it from mrc.agents.Agent.")
    return found


def pin_code(settings: Settings) -> tuple[Settings, list[str]]:
    """Settings with each own class's absolute path and hash, and a notice for each hash that has changed."""
    if not settings.agents.own or settings.agents.kind == "recorded":
        return settings, []
    pinned = {member.name: _pinned(member) for member in settings.agents.own}
    notices = [
        f"The code of agent {member.name}, {member.source or member.class_path}, has changed since these "
        "settings were stored, so the results may differ."
        for member in settings.agents.own
        if member.sha256 not in (None, pinned[member.name].sha256)
    ]
    members = tuple(each if isinstance(each, str) else pinned[each.name] for each in settings.agents.members or ())
    return replace(settings, agents=replace(settings.agents, members=members)), notices


def _pinned(member: Member) -> Member:
    module, name = split_class_path(member.class_path)
    if module.endswith(".py"):
        path = Path(module).expanduser().resolve()
        with _explained(member):
            return replace(member, class_path=f"{path}:{name}", sha256=_sha256(path))
    found = find_class(member)
    with suppress(TypeError, OSError):  # a class typed into a notebook has no file
        path = Path(inspect.getfile(found if isinstance(found, type) else type(found))).resolve()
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
def _explained(member: Member) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # importing runs the user's code
        raise SettingsError(
            f"{_subject(member)} cannot be loaded: {type(error).__name__}: {error}. "
            "Name it as package.module:Class or path/to/file.py:Class."
        ) from error


def _subject(member: Member) -> str:
    return f"The class of agent {member.name}, {member.class_path},"
