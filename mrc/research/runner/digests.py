"""Identifies code by its content, since a version number stays the same from one commit to the next."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from mrc.settings.members import Member, split_class_path

_CODE_SUFFIXES = (".py", ".j2")
# A wheel has these inside the folder of mrc, and a checkout beside it.
_CODE_PACKAGES = ("actors", "strategies")
_SAMPLE_PACKAGES = ("configs", "examples")


def code_digest(members: Iterable[Member]) -> list[str]:
    """Our code, the libraries' versions, and the code of the user's own agents."""
    return [own_digest(), _libraries(), *map(_agent_digest, members)]


@cache
def own_digest() -> str:
    """Of our modules and prompt templates. It is the same for a wheel and for the checkout that it was built from."""
    folders = {"": _folder("mrc")} | {f"{name}/": _folder(f"mrc.{name}") for name in _CODE_PACKAGES}
    files = {
        prefix + path.relative_to(folder).as_posix(): path
        for prefix, folder in folders.items()
        for path in folder.rglob("*")
        if path.suffix in _CODE_SUFFIXES and path.is_file()
    }
    return _digest({name: path for name, path in files.items() if name.split("/")[0] not in _SAMPLE_PACKAGES})


def _folder(package: str) -> Path:
    """Found without importing the package, which may load the engine."""
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def _libraries() -> str:
    return " ".join(sorted(f"{each.name}={each.version}" for each in distributions()))


def _agent_digest(member: Member) -> str:
    """Its whole package, or the modules beside it, any of which it may import."""
    module = split_class_path(member.class_path)[0]
    if module.startswith("mrc."):
        return ""
    if member.object_id or not (source := module if module.endswith(".py") else member.source):
        return uuid.uuid4().hex  # nothing on disk says what it does
    root = Path(source).parent
    while (root / "__init__.py").is_file() and (root.parent / "__init__.py").is_file():
        root = root.parent
    packages = [root] if (root / "__init__.py").is_file() else [each.parent for each in root.glob("*/__init__.py")]
    paths = [*root.glob("*.py"), *(path for package in packages for path in package.rglob("*.py"))]
    return _digest({path.relative_to(root).as_posix(): path for path in paths})


def _digest(files: Mapping[str, Path]) -> str:
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(os.fsencode(name) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
