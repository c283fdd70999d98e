"""One typed, frozen tree of settings."""

from mrc.settings.loading import load_settings
from mrc.settings.tree import Settings

__all__ = ["Settings", "load_settings"]
