"""Loads a user's own specialist from the class named in the settings."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from mrc.agents.agent import Agent
from mrc.errors import SettingsError
from mrc.settings.tree import Member


def load_agent(member: Member) -> Agent:
    """`class` is `package.module:Class` or `path/to/file.py:Class`."""
    source, _, name = member.class_path.rpartition(":" if ":" in member.class_path else ".")
    where = f"The class of agent {member.name}, {member.class_path},"
    try:
        agent_class = getattr(_import(source), name)
    except Exception as error:  # importing runs the user's code
        raise SettingsError(
            f"{where} cannot be loaded: {type(error).__name__}: {error}. "
            "Name it as package.module:Class or path/to/file.py:Class."
        ) from error
    if not (isinstance(agent_class, type) and issubclass(agent_class, Agent)):
        raise SettingsError(f"{where} is not an agent. Derive it from mrc.agents.Agent.")
    try:
        return agent_class(**member.options)
    except Exception as error:
        raise SettingsError(
            f"{where} cannot be built: {type(error).__name__}: {error}. Check its options and its propose method."
        ) from error


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        # A console script, unlike `python script.py`, does not look in the current folder.
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        return importlib.import_module(source)
    path = Path(source).expanduser().resolve()
    name = f"mrc_agent_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not a Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
