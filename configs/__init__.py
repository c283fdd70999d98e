"""Shipped configs, named with `-c`. Installed as `mrc.configs`."""
