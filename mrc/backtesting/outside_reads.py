"""Notices a user's agent reading files or the network, which scrambling the catalog's data cannot reach."""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from mrc.agents.agent import Agent
from mrc.settings import Settings
from mrc.settings.members import find_class

_SYSTEM = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "/etc/", "/proc/", "/sys/", "/usr/share/")
_watches: list[set[str]] = []


@contextmanager
def watching_agents(settings: Settings) -> Iterator[set[str]]:
    """Yields the set that gathers what was read."""
    found: set[str] = set()
    if not settings.agents.own:
        yield found
        return
    _install_hook()
    _watches.append(found)
    try:
        yield found
    finally:
        _watches.pop()


@cache
def _install_hook() -> None:
    """Once, since Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in ("open", "sqlite3.connect", "socket.connect"):
        return
    place = str(arguments[1] if event == "socket.connect" else arguments[0])
    if event == "open":
        writing = any(letter in (arguments[1] or "") for letter in "wax")
        if writing or place.startswith(_SYSTEM) or place.endswith((".py", ".pyc")) or not Path(place).is_file():
            return
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if isinstance(agent := frame.f_locals.get("self"), Agent):
            _watches[-1].add(f"{type(agent).__name__} read {place}")
            return
        if frame.f_code is find_class.__code__:  # its module, as it is imported
            _watches[-1].add(f"{frame.f_locals['member'].class_path} read {place}")
            return
        frame = frame.f_back
