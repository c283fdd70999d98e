"""Packaged, so that `mrc init` can write them."""
