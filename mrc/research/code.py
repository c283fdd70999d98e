"""A digest of the code behind a result, so that a kept one is not reused after an edit or an upgrade."""

import hashlib
import uuid
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from mrc.settings import Settings
from mrc.settings.members import Member, split_class_path


def code_digest(settings: Settings) -> list[str]:
    return [own_digest(), _libraries(), *map(_agent_digest, settings.agents.own)]


@cache
def own_digest() -> str:
    """By content, since an install from git keeps its version number."""
    root = Path(__file__).parents[1]
    return _digest(root, (path for path in root.rglob("*") if path.is_file() and path.suffix != ".pyc"))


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
    return _digest(root, {*root.glob("*.py"), *(path for package in packages for path in package.rglob("*.py"))})


def _digest(root: Path, files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(bytes(path.relative_to(root)) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
