"""Import these from `mrc.runs.records`."""

from mrc.runs.records import assets_of, widened

__all__ = ["assets_of", "widened"]
