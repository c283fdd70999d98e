"""A module for each `mrc study`."""
