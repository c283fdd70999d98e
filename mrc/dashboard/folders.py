"""The folders that may be shown. A request names one by its id, and never by a path."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from mrc.live.state.journal import FILE
from mrc.runs.listing import find_folders


def served_folders(roots: Sequence[Path]) -> dict[str, Path]:
    found = [folder for root in roots for folder in find_folders(root) if _is_inside(folder, root.resolve())]
    return {hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:12]: folder for folder in found}


def has_journal(folder: Path) -> bool:
    return (folder / FILE).is_file()


def _is_inside(folder: Path, root: Path) -> bool:
    """A link could lead anywhere."""
    try:
        return all(path.resolve().is_relative_to(root) for path in (folder, *folder.iterdir()))
    except (OSError, RuntimeError):
        return False
